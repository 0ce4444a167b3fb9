"""The settings reference, generated from the settings model."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from relay87.engineering.toml_text import toml_value
from relay87.settings.model import Settings
from relay87.settings.problems import sections_in

_INTRODUCTION = """\
# Settings

Settings are one [TOML](https://toml.io) file. `relay87 init` writes one from a nameplate, `relay87 scl import`
from a station's SCL file, and `relay87 check --config FILE` validates it. A key whose default is "none" may
be left out. Per-unit values are on the transformer's rated power and the winding's rated voltage.

This page is generated from the settings model: `relay87 init --reference > docs/settings.md`.
"""
_UNITS = {  # by a key's last word
    **{"hz": "Hz", "kv": "kV", "v": "V", "a": "A", "ka": "kA", "mva": "MVA", "ohm": "Ω", "mh": "mH"},
    **{"us": "µs", "ms": "ms", "s": "s", "seconds": "s", "minutes": "min", "hours": "h", "days": "days"},
    **{"pu": "pu", "percent": "%", "deg": "°", "degrees": "°", "cycles": "cycles", "mb": "MB", "mib": "MiB"},
}
_TYPE_WORDS = {bool: "`true`, `false`", str: "text", float: "any number", int: "any whole number"}
_BOUND_WORDS = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}


def reference_page() -> str:
    return "\n".join(
        [_INTRODUCTION, *table_lines(Settings, None, (), "Top level", "These keys come before any table.")]
    )


def summary_of(field: FieldInfo) -> str:
    """The field's docstring on one line."""
    return " ".join((field.description or "").split())


def table_lines(
    model: type[BaseModel], preset: Any, path: tuple[str, ...], title: str, summary: str
) -> Iterator[str]:
    """`preset` is the table's default in its parent, which may differ from the model's own defaults."""
    defaults = {
        key: getattr(preset, key) if isinstance(preset, model) else _default(field)
        for key, field in model.model_fields.items()
    }
    tables = {key: next(sections_in(field.annotation), None) for key, field in model.model_fields.items()}
    yield from (f"## {title}", "", summary, "")
    if keys := [key for key, table in tables.items() if table is None]:
        yield from ("| Key | Unit | Default | Range | Meaning |", "|---|---|---|---|---|")
        yield from (_row(key, model.model_fields[key], defaults[key]) for key in keys)
        yield ""
    for key, table in tables.items():
        if table is not None:
            field, name = model.model_fields[key], ".".join((*path, key))
            heading = f"`[[{name}]]`" if _is_list(field.annotation) else f"`[{name}]`"
            is_off = defaults[key] is None and not field.is_required() and key != "records"
            optional = " Off unless the table is present." * is_off
            yield from table_lines(table, defaults[key], (*path, key), heading, summary_of(field) + optional)


def _default(field: FieldInfo) -> Any:
    return None if field.is_required() else field.get_default(call_default_factory=True)


def _row(key: str, field: FieldInfo, default: Any) -> str:
    cells = (
        f"`{key}`",
        _unit(key),
        "required" if field.is_required() else "none" if default is None else f"`{toml_value(default)}`",
        _range(field.annotation, field.metadata),
        summary_of(field),
    )
    return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"


def _unit(key: str) -> str:
    quantity, per, divisor = key.partition("_per_")
    unit = _UNITS.get(quantity.rpartition("_")[2], "") if "_" in quantity else ""
    return f"{unit}/{_UNITS.get(divisor, divisor)}" if unit and per else unit


def _is_list(hint: Any) -> bool:
    return get_origin(hint) in (tuple, list) or any(map(_is_list, get_args(hint)))


def _range(hint: Any, notes: list[Any]) -> str:
    origin, arguments = get_origin(hint), get_args(hint)
    if origin is Annotated:
        return _range(arguments[0], [*notes, *arguments[1:]])
    if origin is Literal:
        return ", ".join(f"`{toml_value(choice)}`" for choice in arguments)
    if origin in (tuple, list):
        return f"list of: {_range(arguments[0], [])}"
    if origin is dict:
        return f"table of: {_range(arguments[1], [])}"
    if arguments:
        return " or ".join(_range(each, notes) for each in arguments if each is not type(None))
    return _bounds(notes) or _TYPE_WORDS.get(hint, "text")


def _bounds(notes: list[Any]) -> str:
    constraints = [each for note in notes for each in (note.metadata if isinstance(note, FieldInfo) else [note])]
    bounds = {
        name: toml_value(getattr(each, name))
        for name in (*_BOUND_WORDS, "max_length")
        for each in constraints
        if hasattr(each, name)
    }
    if "max_length" in bounds:
        return f"text, up to {bounds['max_length']} characters"
    if bounds.keys() == {"ge", "le"}:
        return f"{bounds['ge']} to {bounds['le']}"
    return ", ".join(f"{_BOUND_WORDS[name]} {bound}" for name, bound in bounds.items())
