"""What differs between two sets of settings, the digest that tells them apart, and what was only renamed."""

import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from relay87.settings.model import Settings
from relay87.settings.tables.service import SERVICE_TABLES

_PRIVATE_KEYS = ("mqtt.username", "mqtt.password_file", "mqtt.key_file")
_HIDDEN = "(hidden)"
Streams = Mapping[str, Sequence[str]]  # svIDs, by name


class Change(NamedTuple):
    key: str  # such as transformer[T1].winding[LV].overcurrent.pickup_pu
    old: Any  # None where the key is not set, or its table is absent
    new: Any

    def __str__(self) -> str:
        old, new = ("none" if each is None else json.dumps(each, ensure_ascii=False) for each in self[1:])
        return f"{self.key}: {old} -> {new}"


def settings_id(settings: Settings) -> str:
    """A digest of the settings that bear on protection, with defaults filled in. Comments and order do not count."""
    data = settings.model_dump(mode="json", exclude=set(SERVICE_TABLES))
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()[:12]


def changes(old: Settings, new: Settings) -> list[Change]:
    """Every key whose value in force differs, whether a file states it or not. Credentials are hidden."""
    before, after = (dict(_leaves(_in_force(each), "")) for each in (old, new))
    found = []
    for key in before | after:
        values = [before.get(key), after.get(key)]
        if values[0] != values[1]:
            found.append(Change(key, *(each and _HIDDEN if key in _PRIVATE_KEYS else each for each in values)))
    return found


def _in_force(settings: Settings) -> dict[str, Any]:
    """A default GOOSE address follows the relay's name and the transformer's place."""
    addressed = tuple(each.model_copy(update={"goose": settings.goose_of(each)}) for each in settings.transformer)
    return settings.model_copy(update={"transformer": addressed}).model_dump(mode="json")


def _leaves(value: Any, key: str) -> Iterator[tuple[str, Any]]:
    """Tables of a list go by their names, so that a new one does not make all after it differ."""
    if isinstance(value, dict):
        for name, each in value.items():
            yield from _leaves(each, f"{key}.{name}" if key else name)
    elif isinstance(value, list) and value and isinstance(value[0], dict):
        names = [each.get("name") for each in value]
        if is_named := all(names) and len(set(names)) == len(names):
            yield key, names
        for number, each in enumerate(value, 1):
            keys = {name: own for name, own in each.items() if not (is_named and name == "name")}
            yield from _leaves(keys, f"{key}[{each['name'] if is_named else number}]")
    else:
        yield key, value


def streams_of(settings: Settings) -> dict[str, list[str]]:
    return {
        transformer.name: [each.sv_id for each in transformer.current_inputs if each.sv_id]
        for transformer in settings.transformer
    }


def renames(before: Streams, after: Streams) -> dict[str, str]:
    """The new name for each old one: what takes the streams of something that has gone is that thing.

    Neighbours may share a tie breaker's stream, so most streams must agree.
    """
    found: dict[str, str] = {}
    for old in (name for name in before if name not in after):
        heirs = [
            new
            for new in after
            if new not in before and 2 * len(set(before[old]) & set(after[new])) > len(set(before[old]))
        ]
        if len(heirs) == 1 and heirs[0] not in found.values():
            found[old] = heirs[0]
    return found
