"""Fills a template in `templates/` and saves it. Every page extends `base.html`."""

from pathlib import Path
from typing import Any

from relay87 import __version__
from relay87_protocols.files import atomic_write


def save_page(path: Path, template: str, **context: Any) -> None:
    """All text is escaped; only what `plots.svg` returns goes in as markup."""
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("relay87.reports"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    with atomic_write(path) as file:
        for part in environment.get_template(template).generate(version=__version__, **context):
            file.write(part.encode(errors="replace"))  # a file's name need not be valid Unicode
