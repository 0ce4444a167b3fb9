"""Scoring: schemes run over labelled records or random scenarios, and their decisions counted."""
