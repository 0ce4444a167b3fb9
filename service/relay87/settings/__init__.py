"""The settings file: model, validation and per-unit bases."""
