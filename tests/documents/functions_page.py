"""Writes docs/functions.md from the catalogue.

python -m tests.documents.functions_page
"""

import re
from pathlib import Path

from relay87.engine.outputs.dataset import DATASET, published
from relay87.protection.schemes.catalogue import ELEMENTS, OF_SCHEME
from tests.support.nameplates import settings_with, transformer_toml

PAGE = Path(__file__).resolve().parents[2] / "docs/functions.md"
_MANUALS = {  # by the name of an element's module or package; the first that fits
    "breaker_failure": "[Backup](backup.md#breaker-failure)",
    "external": "[Inputs](engineering.md#inputs)",
    "backup": "[Backup](backup.md)",
    "trip_logic": "[Backup](backup.md#lockout-86)",
    "papers": "[Published methods](methods.md)",
    "protection": "[The default scheme](protection.md)",
}
_OPENING = """\
# Functions

Every function that can trip, by its ANSI device number and its IEC 61850 logical node. The code is the one in settings,
events and metrics. "On" means that a nameplate and streams with voltages are enough; `relay87 check` shows what
your own settings turn on. The [GOOSE block](interfaces.md#goose) is the one whose dataset has the node's operation;
the third has each stage's, and every start.

| Code | Function | Logical node | GOOSE block | Runs in | By default | Manual |
|---|---|---|---|---|---|---|
"""
_CLOSING = """
`87T` stands for every element of `PDIF1`. Each breaker has an `RBRF` node of its own, and the trips are in
`PTRC` nodes. The [MMS model](reference.md#mms-objects) lists those, and the nodes that only measure or supervise,
such as the [through-fault log](backup.md#through-faults).
"""


def _row(element, settings, blocks):
    module = getattr(element.summarise, "func", element.summarise).__module__.split(".")
    manual = next(link for name, link in _MANUALS.items() if name in module)
    schemes = [f"`{name}`" for name, own in OF_SCHEME.items() if any(element in each.elements for each in own)]
    block = next((name for name, members in blocks if any(each.node == element.node for each in members)), "third")
    state = "on" if element.summarise(settings, settings.transformer[0]).active else "off"
    cells = element.code, element.name.capitalize(), f"`{element.node}`", block, ", ".join(schemes) or "any scheme"
    return f"| {' | '.join([*cells, state, manual])} |\n"


def page():
    settings = settings_with(transformer_toml() + "[transformer.goose.second]\nenabled = true\n")
    blocks = ("first", DATASET), ("second", published(settings, settings.transformer[0])[1][1])
    by_number = sorted(ELEMENTS, key=lambda each: (int(re.match(r"\d*", each.code)[0] or 100), each.code))
    return _OPENING + "".join(_row(each, settings, blocks) for each in by_number) + _CLOSING


if __name__ == "__main__":
    PAGE.write_text(page())
