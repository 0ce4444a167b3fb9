"""Where one set of currents and voltages comes from: a stream on the bus, or the channels of a record."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from relay87.settings.fields import ANY_CASE, Label, Mac, Number, Section, Whole, WireText
from relay87.settings.tables.ct_rating import CtRating
from relay87_protocols.sv.layout import Layout, parse_layout

MAX_DATASET_CHANNELS = 64
Position = Annotated[Whole, Field(ge=1, le=MAX_DATASET_CHANNELS)]


class StreamAddress(Section):
    sv_id: WireText | None = None
    """The svID of the stream."""
    sv_mac: Mac | None = None
    """Accept the stream at this destination address only. Without it the relay joins all multicast."""
    sv_source_mac: Mac | None = None
    """Accept the stream from this sender only."""
    sv_appid: Whole | None = Field(None, ge=0, le=0xFFFF)
    """Accept the stream with this APPID only; write it as `0x4000`."""
    sv_vlan: Whole | None = Field(None, ge=0, le=4094)
    """Accept the stream on this VLAN only; 0 stands for untagged frames too."""
    sv_conf_rev: Whole | None = Field(None, ge=0, le=0xFFFFFFFF)
    """The confRev to expect. Without it, the first one heard."""
    sv_rate_hz: Whole | None = Field(None, ge=1000, le=15360)
    """Samples per second. A stream at another rate is blocked. Without it, detected."""
    sv_layout: str | None = None
    """The dataset's [members](files.md#dataset-layouts), such as `8*(FLOAT32 q)`. Without it, an INT32 and a
    quality for each channel."""

    @field_validator("sv_layout")
    @classmethod
    def _parses(cls, text: str | None) -> str | None:
        if text is not None:
            parse_layout(text)
        return text

    @property
    def layout(self) -> Layout | None:
        return parse_layout(self.sv_layout) if self.sv_layout else None

    @property
    def stream_identity(self) -> tuple[object, ...]:
        return self.sv_id, self.sv_mac, self.sv_source_mac, self.sv_appid, self.sv_vlan


class Source(StreamAddress):
    sv_currents: tuple[Position, ...] = (1, 2, 3)
    """Places of IA, IB and IC in the dataset, from 1, counting a value and its quality as one."""
    sv_voltages: tuple[Position, ...] | None = None
    """Places of VA, VB and VC, or `[]` for none. Without it, 5, 6 and 7 of an 8-channel dataset in 9-2LE order."""
    sv_neutral: bool = False
    """True only if the stream's IN is a star-point CT."""
    sv_neutral_channel: Position = 4
    """Place of IN in the dataset."""
    sv_neutral_reversed: bool = False
    """Reverses IN alone. The relay expects it positive from earth into the star point, as the phases are positive
    into the transformer, so that IA + IB + IC + IN = 0 during an earth fault outside the zone."""
    sv_current_scale: Number = 0.001
    """Primary amperes per count, or per unit of a FLOAT32; negative reverses the currents."""
    sv_voltage_scale: Number = 0.01
    """Primary volts per count."""

    ct_connection: Annotated[Literal["star", "delta-ab", "delta-ac"], ANY_CASE] = "star"
    """How the CTs are [connected](files.md#delta-connected-cts): the first current is IA, IA − IB or IA − IC."""
    ct_rating: CtRating | None = None
    """The [nameplate](engineering.md#plant-data) of this set's phase CTs, for `check`, `study` and the simulator."""

    record_currents: tuple[str, ...] | None = None
    """A record's channels for IA, IB and IC, each a name or a [sum](files.md#signs-and-sums) such as `-IA - IC`;
    `[]` for a side that was open. Without it, picked by name and checked against the load."""
    record_voltages: tuple[str, ...] | None = None
    """A record's channels for VA, VB and VC to ground; on a delta side also VAB, VBC and VCA."""
    record_neutral: str | None = None
    """A record's channel for a measured star-point current, positive from earth into the star point. `-IN`
    reverses it."""
    record_scale: Number = 1.0
    """Factor on the record's currents; negative reverses them."""

    @field_validator("sv_current_scale", "sv_voltage_scale", "record_scale")
    @classmethod
    def _not_zero(cls, scale: float) -> float:
        if scale == 0:
            raise ValueError("must not be 0: the winding would seem to carry nothing")
        return scale

    @field_validator("sv_currents", "sv_voltages", "record_currents", "record_voltages")
    @classmethod
    def _distinct(cls, channels: tuple[object, ...] | None) -> tuple[object, ...] | None:
        if channels and len(set(channels)) < len(channels):
            raise ValueError("names one channel twice")
        return channels

    @property
    def has_source(self) -> bool:
        return self.sv_id is not None or self.record_currents is not None

    @property
    def sv_neutral_scale(self) -> float:
        return -self.sv_current_scale if self.sv_neutral_reversed else self.sv_current_scale

    @property
    def voltage_places(self) -> tuple[int, ...]:
        """Where `sv_voltages` is not set, they hold only for a dataset of eight channels."""
        if self.sv_voltages is not None:
            return self.sv_voltages
        is_other = {5, 6, 7} & set(self.sv_currents) or (self.layout and len(self.layout.slots) != 8)
        return () if is_other else (5, 6, 7)

    @property
    def has_neutral_ct(self) -> bool:
        return self.sv_neutral or self.record_neutral is not None


class _Named(Section):
    name: Label
    """Names the set and its breaker after the winding: `tie` on the winding HV is `HV.tie`."""


class CtSet(Source, _Named):
    """A winding's second or later set of CTs."""


class VtStream(StreamAddress):
    sv_id: WireText
    """The svID of the stream."""
    sv_voltages: tuple[Position, ...] | None = Field(None, min_length=1)
    """Places of VA, VB and VC. Without it, 5, 6 and 7 of an 8-channel dataset in 9-2LE order."""
    sv_voltage_scale: Number = 0.01
    """Primary volts per count."""

    @field_validator("sv_voltage_scale")
    @classmethod
    def _not_zero(cls, scale: float) -> float:
        return Source._not_zero(scale)

    @field_validator("sv_voltages")
    @classmethod
    def _distinct(cls, channels: tuple[object, ...] | None) -> tuple[object, ...] | None:
        return Source._distinct(channels)


class AnalogInput(Source):
    """A source with its place on the transformer. It is derived from the settings, and is no table of the file."""

    name: str  # such as HV or HV.tie
    winding_index: int
    rated_kv: float  # its winding's
    key_path: tuple[str | int, ...]  # of its table, below the transformer's
