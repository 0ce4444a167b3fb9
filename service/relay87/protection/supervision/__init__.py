"""Findings about the transformer: its state, its background and what a healthy one may show. No trips."""
