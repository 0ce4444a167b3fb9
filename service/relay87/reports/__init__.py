"""Self-contained HTML pages. plotly and jinja2 load only when a page is made."""
