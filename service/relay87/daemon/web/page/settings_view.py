"""One transformer's settings as a setting group has them, table by table."""

import json
from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel

from relay87.settings.groups import each_group
from relay87.settings.model import Settings
from relay87.settings.tables.service import SERVICE_TABLES

_LEFT_OUT = {*SERVICE_TABLES, "transformer", "group"}


def settings_tables(settings: Settings, group: int) -> list[dict[str, Any]]:
    """Each row says whether its value is a default, stated, or the group's own."""
    first, in_force = settings.transformer[0], each_group(settings.transformer[0])[group]
    return [*_tables(in_force, first, ()), *_tables(settings, settings, ("relay",))]


def _tables(table: BaseModel, first: Any, path: tuple[str, ...]) -> Iterator[dict[str, Any]]:
    rows, below, values = [], [], table.model_dump(mode="json", exclude=_LEFT_OUT, exclude_none=True)
    for key, plain in values.items():
        value, in_first = getattr(table, key), getattr(first, key, None)
        if isinstance(value, BaseModel):
            below.append((value, in_first, (*path, key)))
        elif isinstance(value, tuple) and value and isinstance(value[0], BaseModel):
            for place, each in enumerate(value):
                below.append(
                    (each, getattr(first, key)[place], (*path, f"{key} {getattr(each, 'name', place + 1)}"))
                )
        else:
            is_default = value == type(table).model_fields[key].default
            origin = "group" if value != in_first else "default" if is_default else "stated"
            rows.append({"text": f"{key} = {json.dumps(plain, ensure_ascii=False)}", "origin": origin})
    yield {"title": " · ".join(path) or "transformer", "rows": rows}
    for part in below:
        yield from _tables(*part)
