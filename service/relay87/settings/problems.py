"""Validation errors in the user's words: the key, the cause and, for a misspelling, what was probably meant."""

from collections.abc import Iterable, Iterator
from difflib import get_close_matches
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from relay87.settings.consistency import KeyPath, Problem
from relay87_protocols.errors import InputError

_CAUSES = {
    "missing": "is missing",
    "model_type": "must be a table",
    "tuple_type": "must be a list, or tables headed with double brackets",
}


def report(origin: str, problems: Iterable[Problem]) -> InputError:
    lines = [f"  {key_name(path)}: {cause}" for path, cause in problems]
    return InputError("\n".join([f"{origin}: {len(lines)} problem{'s' * (len(lines) > 1)}", *lines]))


def key_name(path: KeyPath) -> str:
    """Such as `transformer[1].winding[2].rated_kv`. Tables count from 1, as people count them."""
    return "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in path).lstrip(".") or "file"


def explain(error: ValidationError, model: type[BaseModel]) -> list[Problem]:
    details = error.errors()
    # A list loses its bad entries before pydantic measures it, which would report them twice.
    parents = {detail["loc"][:depth] for detail in details for depth in range(len(detail["loc"]))}
    kept = [detail for detail in details if detail["type"] != "too_short" or detail["loc"] not in parents]
    return [(detail["loc"], _cause(detail, model)) for detail in kept]


def sections_in(hint: Any) -> Iterator[type[BaseModel]]:
    """The table models that a field's annotation holds."""
    if isinstance(hint, type) and issubclass(hint, BaseModel):
        yield hint
    for argument in get_args(hint):
        yield from sections_in(argument)


def _cause(detail: ErrorDetails, model: type[BaseModel]) -> str:
    kind, given = detail["type"], detail["input"]
    if kind == "extra_forbidden":
        return "is not a known key" + _suggestion(detail["loc"], model)
    if kind in _CAUSES:
        return _CAUSES[kind]
    if kind in ("too_short", "too_long"):
        bound = "at least {min_length}" if kind == "too_short" else "at most {max_length}"
        return f"needs {bound.format(**detail['ctx'])} entries, not {len(given)}"
    cause = (
        detail["msg"].removeprefix("Value error, ").replace("Input should", "must").replace("String should", "must")
    )
    if kind.endswith("_parsing") and isinstance(given, str) and "," in given:
        cause = "has a decimal comma: write a point"
    elif kind == "literal_error" and isinstance(given, str) and given in detail["ctx"]["expected"].split():
        cause = "is a number: write it without quotes"
    return cause if isinstance(given, dict | list) else f"{cause} (found {given!r:.80})"


def _suggestion(path: KeyPath, model: type[BaseModel]) -> str:
    *tables, key = [part for part in path if isinstance(part, str)]
    section = model
    for table in tables:
        if table in section.model_fields:
            section = next(sections_in(section.model_fields[table].annotation), section)
    if homes := [home for home in _homes(key, model, ()) if home != tuple(tables)]:
        return f"; it belongs {'in ' + '.'.join(homes[0]) if homes[0] else 'at the top, before any table'}"
    close = get_close_matches(key.lower(), section.model_fields, n=1, cutoff=0.5)
    return f"; did you mean {close[0]}?" if close else f"; this table takes {', '.join(section.model_fields)}"


def _homes(key: str, model: type[BaseModel], path: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    if key in model.model_fields:
        yield path
    for name, field in model.model_fields.items():
        for section in sections_in(field.annotation):
            yield from _homes(key, section, (*path, name))
