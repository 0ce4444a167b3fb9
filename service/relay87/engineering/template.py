"""A commented settings file to start from. Each key's comment is its entry in the settings reference."""

import re
import textwrap
import tomllib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from relay87.engineering.reference import summary_of
from relay87.engineering.toml_text import key_value, toml_value
from relay87.settings.load import settings_from_data
from relay87.settings.model import Settings
from relay87.settings.tables.bus import Bus
from relay87.settings.tables.goose import Goose, identity_lines
from relay87.settings.tables.source import CtSet, VtStream
from relay87.settings.tables.winding import Winding
from relay87.settings.transformer import Transformer
from relay87.settings.vector_group import parse_vector_group
from relay87_protocols.errors import InputError
from relay87_protocols.text import printable

_HEADING = """\
# Settings for relay87. Validate them with `relay87 check --config FILE`.
# A key behind a # is not set, and its value is only an example. `relay87 init --reference` lists every key."""
_GOOSE_NOTE = (
    "The addresses by which a breaker knows this transformer's trip. Give each transformer in the station its own, "
    "and leave them alone once a breaker subscribes."
)
_WIDTH = 110


@dataclass(frozen=True)
class Nameplate:
    """What is None, or an empty `rated_kv`, is left for the user to fill in."""

    name: str
    frequency_hz: int | None
    rated_mva: float | None
    vector_group: str | None
    rated_kv: Sequence[float]
    impedance_percent: float | None

    @property
    def is_complete(self) -> bool:
        return bool(self.rated_kv) and None not in (self.frequency_hz, self.rated_mva, self.vector_group)

    @property
    def winding_count(self) -> int | None:
        if self.rated_kv or self.vector_group is None:
            return len(self.rated_kv) or None
        try:
            return len(parse_vector_group(self.vector_group))
        except ValueError as error:
            raise InputError(f"the vector group {error}") from None


@dataclass(frozen=True)
class Source:
    """Where a winding's samples come from: its `sv_*` keys, and comments on them."""

    keys: dict[str, Any] = field(default_factory=dict)
    notes: Sequence[str] = ()
    ct_sets: Sequence["Source"] = ()  # the further ones, each with its `name` among its keys
    vt: "Source | None" = None


def settings_text(
    nameplate: Nameplate,
    sources: Sequence[Source],
    interface: str | None = None,
    closing: Sequence[str] = (),
    goose_number: int = 1,
) -> str:
    """Raises InputError if the nameplate is complete and yet gives no valid settings."""
    count = nameplate.winding_count or max(2, len(sources))
    if not 2 <= count <= 3 or len(sources) > count:
        raise InputError(
            f"a transformer has two or three windings, each with one rated voltage and at most one stream; "
            f"found {count} for windings and {len(sources)} for streams"
        )
    stated = {key: getattr(nameplate, key) for key in ("name", "rated_mva", "vector_group", "impedance_percent")}
    examples = {"rated_mva": 40, "vector_group": "YNd1", "impedance_percent": 10.5}
    lines = [
        _HEADING,
        *_table("", Settings, {"frequency_hz": nameplate.frequency_hz}, {"frequency_hz": 50}),
        *_table("[bus]", Bus, {"interface": interface}, {"interface": "eth1"}),
        *_table("[[transformer]]", Transformer, stated, examples),
        *_goose(nameplate.name, goose_number),
    ]
    for index, name in enumerate(winding_names(nameplate.rated_kv, count)):
        rated_kv = nameplate.rated_kv[index] if nameplate.rated_kv else None
        lines += _winding(nameplate, name, rated_kv, sources[index] if index < len(sources) else Source())
    text = "\n".join([*lines, *([""] if closing else []), *_comments(closing)]) + "\n"
    if nameplate.is_complete:
        settings_from_data(tomllib.loads(text), "the settings from this nameplate")
    return text


def _goose(name: str, number: int) -> Iterator[str]:
    yield from ("", "[transformer.goose]")
    yield from _comments([_GOOSE_NOTE])
    yield from identity_lines(Goose().following_place(Settings.model_fields["name"].default, name, number))


def winding_names(rated_kv: Sequence[float], count: int) -> list[str]:
    """By voltage where it is known and tells them apart; else by place, which claims nothing."""
    if len(set(rated_kv)) < count:
        return [f"W{number + 1}" for number in range(count)]
    by_rank = ["HV", "LV"] if count == 2 else ["HV", "MV", "LV"]
    return [by_rank[sorted(rated_kv, reverse=True).index(each)] for each in rated_kv]


def _winding(nameplate: Nameplate, name: str, rated_kv: float | None, source: Source) -> Iterator[str]:
    phases = "A" if re.match(r"\s*[Ii]", nameplate.vector_group or "") else "ABC"
    examples: dict[str, Any] = {
        "rated_kv": 110,
        "sv_id": f"{name}MU0101",
        "sv_mac": "01:0C:CD:04:00:01",
        "record_currents": [f"{name} I{phase}" for phase in phases],
        "record_voltages": [f"{name} V{phase}" for phase in phases],
    }
    if len(phases) == 3:
        examples |= {"sv_neutral": True, "record_neutral": f"{name} IN"}
    stated = {"name": name, "rated_kv": rated_kv, **source.keys}
    yield from _table("[[transformer.winding]]", Winding, stated, examples, source.notes)
    for ct_set in source.ct_sets:
        yield from _table("[[transformer.winding.ct]]", CtSet, ct_set.keys, {}, ct_set.notes)
    if source.vt:
        yield from _table("[transformer.winding.vt]", VtStream, source.vt.keys, {}, source.vt.notes)


def _table(
    heading: str,
    model: type[BaseModel],
    stated: dict[str, Any],
    examples: dict[str, Any],
    notes: Sequence[str] = (),
) -> Iterator[str]:
    yield from ("", heading) if heading else ("",)
    yield from _comments(notes)
    for key, info in model.model_fields.items():
        if stated.get(key) is not None:
            yield from _comments([_description(info)])
            yield f"{key} = {key_value(key, stated[key])}"
        elif key in examples:
            yield from _comments([("FILL IN: " if info.is_required() else "") + _description(info)])
            yield f"#{key} = {toml_value(examples[key])}"


def _description(info: FieldInfo) -> str:
    """Without its links, which lead somewhere only in the manual."""
    return re.sub(r"\[([^]]+)\]\(\S+\.md\S*?\)", r"\1", summary_of(info))


def _comments(paragraphs: Sequence[str]) -> Iterator[str]:
    for paragraph in paragraphs:
        yield from (f"# {line}" for line in textwrap.wrap(printable(paragraph), _WIDTH, subsequent_indent="  "))
