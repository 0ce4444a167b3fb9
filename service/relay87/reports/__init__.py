"""Self-contained HTML pages. matplotlib and jinja2 load only when a page is made."""
