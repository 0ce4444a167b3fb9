"""Soak tests: one event after another for hours, with every GOOSE trip judged against the truth."""
