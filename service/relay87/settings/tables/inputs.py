"""The settings of one input: a member of another device's GOOSE, and what the relay does with it."""

import re
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BeforeValidator, Field, model_validator

from relay87.settings.fields import ANY_CASE, Label, Mac, Number, Section, Whole, WireText

MAX_GOOSE_INPUTS = 32
MAX_PUBLISHERS = 16

UseName = Literal[
    "trip",
    "alarm",
    "block",
    "breaker",
    "tap",
    "top-oil",
    "ambient",
    "setting-group",
    "breaker-failure",
    "reset",
    "ct-set-out",
]
USES: tuple[UseName, ...] = get_args(UseName)
CodeName = Literal[
    "87T", "87R", "87U", "87F", "87S", "87V", "87W", "87Q", "87N",
    "24", "46", "49", "50", "51", "51N", "51G", "50BF", "EXT",
    "67", "67N", "27", "59", "59N", "81U", "81O",
]  # fmt: skip


def _code(value: Any) -> Any:
    return str(value).strip().upper() if type(value) in (str, int) else value


AS_CODE = BeforeValidator(_code)
ElementCode = Annotated[CodeName, AS_CODE]
Tap = Annotated[Whole, Field(ge=-64, le=63)]

SUBSCRIPTION_KEYS = ("conf_rev", "mac", "source_mac", "appid", "vlan")
_USES_OF_KEY = {
    "elements": ("block",),
    "stages": ("block",),
    "breaker": ("breaker", "breaker-failure", "ct-set-out"),
    "group": ("setting-group",),
    "invert": ("trip", "alarm", "block", "breaker", "breaker-failure", "setting-group", "reset", "ct-set-out"),
    "scale": ("top-oil", "ambient"),
    **dict.fromkeys(("winding", "lowest_tap", "middle_tap", "highest_tap", "step_percent"), ("tap",)),
}


class Input(Section):
    name: Label
    """Names the input in events, metrics and records."""
    use: Annotated[UseName, ANY_CASE]
    """What the relay does with it."""
    gocb_ref: WireText | None = None
    """The publisher's control block, such as `BAY1CTRL/LLN0$GO$gcb1`. Only a replay of records can do without."""
    member: Whole = Field(1, ge=1, le=1024)
    """Its place in the dataset, from 1. A structure counts as one; a quality that follows is its quality."""
    part: Whole | None = Field(None, ge=1, le=1024)
    """Its place among the attributes of a structure, from 1. Without it, the first value that fits the use."""
    quality_member: Whole | None = Field(None, ge=0, le=1024)
    """The place of its quality in the dataset, where that does not follow it; 0 if it has none."""
    conf_rev: Whole | None = Field(None, ge=0, le=0xFFFFFFFF)
    """The confRev to expect. Without it, the first one heard. This and the next four hold for the control block."""
    mac: Mac | None = None
    """Accept frames to this destination address only. Without it the relay joins all multicast."""
    source_mac: Mac | None = None
    """Accept frames from this sender only."""
    appid: Whole | None = Field(None, ge=0, le=0xFFFF)
    """Accept frames with this APPID only."""
    vlan: Whole | None = Field(None, ge=0, le=4094)
    """Accept frames on this VLAN only; 0 stands for untagged frames too."""
    invert: bool = False
    """The member is false when the input is on, or when the breaker is closed (a 52b contact)."""
    scale: Number = 1.0
    """For a temperature: °C for each unit of the member."""
    elements: tuple[ElementCode, ...] = ()
    """For `block`: the elements that it blocks. `87T` stands for every phase differential."""
    stages: tuple[str, ...] = ()
    """For `block`: the single stages that it blocks, such as `LV.fast`."""
    breaker: Label | None = None
    """Such as `HV.tie`. `ct-set-out` needs it; `breaker` and `breaker-failure` take the first winding's without it."""
    group: Label | None = None
    """For `setting-group`: the group that it selects while on. Without it, the member is the group's number."""
    winding: Label | None = None
    """For `tap`: the winding that has the taps. Without it, the first."""
    lowest_tap: Tap = -64
    """For `tap`: the lowest position that exists."""
    middle_tap: Tap | None = None
    """For `tap`: the position at which the winding has its `rated_kv`."""
    highest_tap: Tap = 63
    """For `tap`: the highest position that exists."""
    step_percent: Number | None = Field(None, ge=-5, le=5)
    """For `tap`: what each higher position adds to the winding's voltage. Without it, the ratio is not corrected."""
    expects: str | None = None
    """The kind of source that `scl export` asks for, such as `SPRS.Trip.stVal`. Without it, the use's usual one."""
    record_channel: str | None = None
    """Its channel in a COMTRADE record, read as the member would be. Without it, the channel of the input's name."""

    @model_validator(mode="after")
    def _keys_fit_the_use(self) -> Self:
        for key, uses in _USES_OF_KEY.items():
            if getattr(self, key) != type(self).model_fields[key].default and self.use not in uses:
                raise ValueError(f"{key} does not apply to use = {self.use!r}, only to {' or '.join(uses)}")
        if self.expects is not None and not re.fullmatch(
            r"[A-Z]{4}\.[A-Z][A-Za-z0-9]{0,11}(\.[a-zA-Z][A-Za-z0-9]*)+", self.expects
        ):
            raise ValueError("expects must name a node's class, a data object and an attribute: SPRS.Trip.stVal")
        if self.step_percent is not None and self.middle_tap is None:
            raise ValueError("step_percent needs middle_tap, the position at which the winding has its rated_kv")
        middle_tap = self.lowest_tap if self.middle_tap is None else self.middle_tap
        if not self.lowest_tap <= middle_tap <= self.highest_tap:
            raise ValueError("lowest_tap, middle_tap and highest_tap must be in that order")
        if self.scale == 0 or (self.invert and self.is_number):
            raise ValueError("a number cannot be inverted or have a scale of 0")
        return self

    @property
    def is_number(self) -> bool:
        """Otherwise it is on or off, or closed or open."""
        return self.use in ("tap", "top-oil", "ambient") or (self.use == "setting-group" and self.group is None)

    @property
    def is_temperature(self) -> bool:
        return self.use in ("top-oil", "ambient")


def value_in_words(use: str, value: bool | float) -> str:
    if isinstance(value, bool):
        return (("open", "closed") if use == "breaker" else ("off", "on"))[value]
    return f"{value:g}" + " °C" * (use in ("top-oil", "ambient"))
