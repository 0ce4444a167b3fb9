"""The settings of one transformer's GOOSE control blocks."""

import json
import re
from typing import Any, Self

from pydantic import Field, model_validator

from relay87.settings.fields import Mac, Number, Section, Whole, WireText, mac_octets

IDENTITY_KEYS = ("mac", "appid", "gocb_ref", "dat_set", "go_id")  # what a subscriber knows a control block by


class FurtherBlock(Section):
    enabled: bool | None = None
    """Without it, the second block is sent if the settings use one of its members, and the third with a stage table."""
    mac: Mac | None = None
    """Destination address. Without it, the first block's but for a bit: `:01:01` or `:00:81` for `:00:01`."""
    appid: Whole | None = Field(None, ge=1, le=0xFFFF)
    """APPID. Without it, the first block's with one bit turned over: 0x8101 and 0x8081 beside 0x8001."""
    vlan: Whole | None = Field(None, ge=0, le=4094)
    """VLAN identifier. Without it, the first block's."""
    priority: Whole | None = Field(None, ge=0, le=7)
    """VLAN priority. Without it, the first block's."""
    min_time_ms: Number | None = Field(None, ge=1, le=1000)
    """Gap to the first repeat of a change. Without it, the first block's."""
    max_time_ms: Number | None = Field(None, ge=10, le=60000)
    """Gap between heartbeats. Without it, the first block's."""
    gocb_ref: WireText | None = None
    """Control block reference. Without it, `gcb2` or `gcb3` beside `gcb1`; another name gains `_2` or `_3`."""
    dat_set: WireText | None = None
    """Dataset reference. Without it, `ds2` or `ds3` beside `ds1`; another name gains `_2` or `_3`."""
    go_id: WireText | None = None
    """goID. Without it, the first block's and `_2` or `_3`."""
    conf_rev: Whole | None = Field(None, ge=1, le=0xFFFFFFFF)
    """confRev. Without it, a number that follows from the members, and so changes with them."""


class Goose(Section):
    mac: Mac | None = None
    """Destination address. Without it, 01:0C:CD:01:00:01 for the first transformer, then :02 and so on."""
    appid: Whole | None = Field(None, ge=1, le=0xFFFF)
    """APPID. Without it, 0x8001 for the first transformer, then 0x8002 and so on."""
    vlan: Whole = Field(0, ge=0, le=4094)
    """VLAN identifier; 0 tags the priority only."""
    priority: Whole = Field(4, ge=0, le=7)
    """VLAN priority."""
    gocb_ref: WireText | None = None
    """Control block reference. Without it, `<relay name><transformer name>/LLN0$GO$gcb1`."""
    dat_set: WireText | None = None
    """Dataset reference. Without it, `<relay name><transformer name>/LLN0$ds1`."""
    go_id: WireText | None = None
    """goID. Without it, `<relay name>_<transformer name>`."""
    conf_rev: Whole = Field(1, ge=1, le=0xFFFFFFFF)
    """confRev, as the subscribers expect it."""
    min_time_ms: Number = Field(2, ge=1, le=1000)
    """Gap to the first repeat of a change. Each later gap doubles."""
    max_time_ms: Number = Field(1000, ge=10, le=60000)
    """Gap between heartbeats."""
    second: FurtherBlock = FurtherBlock()
    """The second control block: a trip for each breaker, and the further functions."""
    third: FurtherBlock = FurtherBlock()
    """The third control block: the operation and start of each stage table, and the start of every element."""

    @model_validator(mode="after")
    def _gaps_grow(self) -> Self:
        for block in (self, self.second, self.third):
            if (block.min_time_ms or self.min_time_ms) > (block.max_time_ms or self.max_time_ms):
                raise ValueError("min_time_ms must not exceed max_time_ms")
        return self

    def with_defaults(self, relay_name: str, transformer_name: str, number: int) -> Self:
        """The same with every address filled in, for the transformer in place `number` (from 1)."""
        ied, device = identifier(relay_name, "relay87"), identifier(transformer_name, f"T{number}")
        defaults = {  # short, since Linux takes a slower path for a frame of over 240 octets
            "mac": f"01:0C:CD:01:{number >> 8:02X}:{number & 0xFF:02X}",
            "appid": 0x8000 + number,
            "gocb_ref": f"{ied}{device}/LLN0$GO$gcb1",
            "dat_set": f"{ied}{device}/LLN0$ds1",
            "go_id": f"{ied}_{device}",
        }
        return self.model_copy(update={key: value for key, value in defaults.items() if getattr(self, key) is None})

    def further_block(self, ordinal: int, conf_rev: int = 1) -> Self:
        """The second or third block beside this one, whose addresses are filled in. `conf_rev` is its default."""
        assert self.mac and self.appid and self.gocb_ref and self.dat_set and self.go_id
        stated, bit = (self.second, 0x100) if ordinal == 2 else (self.third, 0x80)
        defaults = {
            "mac": (int.from_bytes(mac_octets(self.mac)) ^ bit).to_bytes(6).hex(":").upper(),
            "appid": self.appid ^ bit or 2 * bit,
            "gocb_ref": _sibling(self.gocb_ref, "/LLN0$GO$gcb", ordinal),
            "dat_set": _sibling(self.dat_set, "/LLN0$ds", ordinal),
            "go_id": f"{self.go_id[:127]}_{ordinal}",
            "conf_rev": conf_rev,
        }
        return self.model_copy(update=defaults | stated.model_dump(exclude={"enabled"}, exclude_none=True))

    def following_place(self, relay_name: str, transformer_name: str, number: int) -> dict[str, Any]:
        """The defaults that would change if the transformer had another place."""
        here, there = (self.with_defaults(relay_name, transformer_name, each) for each in (number, number + 1))
        return {key: getattr(here, key) for key in IDENTITY_KEYS if getattr(here, key) != getattr(there, key)}


def identity_lines(values: dict[str, Any]) -> list[str]:
    """These keys as lines of a settings file."""
    return [f"{key} = {f'0x{value:04X}' if key == 'appid' else json.dumps(value)}" for key, value in values.items()]


def _sibling(reference: str, stem: str, ordinal: int) -> str:
    device, slash, name = reference.partition("/")
    is_usual = not slash or f"/{name}" == f"{stem}1"
    return f"{device[:115]}{stem}{ordinal}" if is_usual else f"{reference[:127]}_{ordinal}"


def identifier(name: str, fallback: str) -> str:
    """`name` in the letters that IEC 61850 allows. Where that loses text, `fallback` keeps it apart."""
    plain = re.sub(r"[^A-Za-z0-9_]+", "_", name).strip("_")
    if plain == name and len(name) <= 32 and name[0].isalpha():
        return name
    return f"{fallback}_{plain}"[:32].rstrip("_")
