"""A transformer protection relay in software."""

__version__ = "0.1.0"
