"""A station's GOOSE as a list, and the settings of inputs that are chosen from it."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from relay87.engineering.toml_text import key_value
from relay87.settings.problems import explain, key_name
from relay87.settings.tables.inputs import USES, Input
from relay87_protocols.errors import InputError
from relay87_protocols.scl.goose import SclGoose
from relay87_protocols.text import printable

SYNTAX = "USE=MEMBER"
_HEADING = f"The file's GOOSE. Make an input of a member with --input {SYNTAX}."
_TO_FILL_IN = {
    "block": 'elements = ["87T"]',
    "breaker": 'breaker = "HV"',
    "breaker-failure": 'breaker = "HV"',
    "ct-set-out": 'breaker = "HV.tie"',
    "tap": "middle_tap and step_percent, if the position is to correct the ratio",
}


def goose_listing(blocks: Sequence[SclGoose]) -> Iterator[str]:
    """As comments of a settings file."""
    yield from ("", f"# {_HEADING}") if blocks else ()
    for block in blocks:
        yield printable(f"# {block.gocb_ref}, to {block.address.mac or 'no stated address'}")
        for place, member in enumerate(block.members, 1):
            if member.is_value:
                yield printable(f"#   {place:3}  {member.reference}")


def input_tables(path: Path, blocks: Sequence[SclGoose], wanted: Sequence[str]) -> Iterator[str]:
    names: set[str] = set()
    for text in wanted:
        use, _, reference = text.partition("=")
        if (use := use.strip().lower()) not in USES or not reference:
            raise InputError(f"--input {text}: must read {SYNTAX}, where USE is one of {', '.join(USES)}")
        block, place = _find(path, blocks, reference.strip())
        data_object = block.members[place - 1].data_object
        stem = data_object.partition("/")[2][:60]
        names.add(name := stem if stem not in names else f"{stem} {len(names) + 1}")
        keys = {"name": name, "use": use, **member_keys(block, place)}
        try:
            Input.model_validate(keys)
        except ValidationError as error:
            causes = "; ".join(f"{key_name(key)}: {cause}" for key, cause in explain(error, Input))
            raise InputError(f"{path}: {reference}: {causes}") from None
        yield from ("", printable(f"[[transformer.input]]  # {block.members[place - 1].reference}"))
        yield from (f"{key} = {key_value(key, value)}" for key, value in keys.items())
        if use in _TO_FILL_IN:
            yield f"# Also set {_TO_FILL_IN[use]}"


def _find(path: Path, blocks: Sequence[SclGoose], reference: str) -> tuple[SclGoose, int]:
    """By a member's reference or its data object's, or as GOCBREF:PLACE."""
    found = [
        (block, place)
        for block in blocks
        for place, member in enumerate(block.members, 1)
        if member.is_value and reference in (member.reference, member.data_object, f"{block.gocb_ref}:{place}")
    ]
    if not found:
        raise InputError(f"{path}: no GOOSE carries {reference!r}; --goose-only lists what the file has")
    if len(found) > 1:
        places = ", ".join(
            f"{block.gocb_ref}:{place} ({block.members[place - 1].reference})" for block, place in found[:10]
        )
        raise InputError(printable(f"{path}: several members are {reference!r}; name one of {places}"))
    return found[0]


def member_keys(block: SclGoose, place: int) -> dict[str, Any]:
    keys = {
        "gocb_ref": block.gocb_ref,
        "member": place,
        "quality_member": _quality_member(block, place),
        "conf_rev": block.conf_rev,
        "mac": block.address.mac,
        "appid": block.address.appid,
    }
    return {key: value for key, value in keys.items() if value is not None}


def _quality_member(block: SclGoose, place: int) -> int | None:
    """That of the same data object, wherever it stands, and never another's. None where the relay finds it unaided."""
    member = block.members[place - 1]
    own = [other for other, each in enumerate(block.members, 1) if each.is_quality_of(member)]
    if own:
        return None if place + 1 in own else own[0]
    is_followed = any(each.is_quality_of(each) for each in block.members[place : place + 2])
    return 0 if member.attribute and is_followed else None
