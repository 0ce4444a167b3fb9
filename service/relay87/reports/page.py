"""Fills a template in `templates/` and saves it. Every page extends `base.html`."""

import base64
import hashlib
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

from relay87 import __version__
from relay87_protocols.files import atomic_write


def save_page(path: Path, template: str, **context: Any) -> None:
    """All text is escaped; only a `plots.Figure` goes in as markup."""
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("relay87.reports"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    context |= {"version": __version__, "scripts": _scripts(), "policy": security_policy()}
    with atomic_write(path) as file:
        for part in environment.get_template(template).generate(**context):
            file.write(part.encode(errors="replace"))  # a file's name need not be valid Unicode


@cache
def security_policy() -> str:
    """A report loads nothing, and runs only its own two scripts."""
    digests = (base64.b64encode(hashlib.sha256(script.encode()).digest()).decode() for script in _scripts())
    allowed = " ".join(f"'sha256-{digest}'" for digest in digests)
    return f"default-src 'none'; script-src {allowed}; style-src 'unsafe-inline'; img-src data:"


def _scripts() -> list[str]:
    sources = files("plotly") / "package_data/plotly.min.js", files("relay87.reports") / "templates/plots.js"
    return [source.read_text("utf-8") for source in sources]
