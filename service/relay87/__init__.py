"""A transformer protection relay in software."""

__version__ = "0.2.0"
