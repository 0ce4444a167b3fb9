"""The settings of one transformer, and the per-unit bases that follow from its nameplate."""

import math
from typing import Annotated, Literal, get_args

from pydantic import Field, field_validator

from relay87.settings.fields import ANY_CASE, Label, Number, Section, once_per_table
from relay87.settings.tables.backup import InrushBlocking, Thermal, ThroughFaults
from relay87.settings.tables.breakers import BreakerFailure, Route
from relay87.settings.tables.differential import (
    Differential,
    InducedVoltage,
    PerWinding,
    SecondHarmonic,
    UltraSaturation,
)
from relay87.settings.tables.elements import EarthFault, Fast, NegativeSequence, Overexcitation, Supervision
from relay87.settings.tables.goose import Goose
from relay87.settings.tables.groups import FIRST_GROUP, MAX_GROUPS, Group
from relay87.settings.tables.inputs import MAX_GOOSE_INPUTS, SUBSCRIPTION_KEYS, Input
from relay87.settings.tables.source import AnalogInput, Source, VtStream
from relay87.settings.tables.winding import Winding
from relay87.settings.vector_group import Connection, parse_vector_group

SchemeName = Literal["default", "even-harmonic", "second-harmonic", "ultra-saturation", "induced-voltage"]
Scheme = Annotated[SchemeName, ANY_CASE]
SCHEMES: tuple[SchemeName, ...] = get_args(SchemeName)
MAX_WINDINGS = 3
MAX_INPUTS = 6  # CT sets
LEAST_CT_SETS = 2  # in service
MAX_STREAMS = MAX_INPUTS + MAX_WINDINGS  # each winding may take its voltages from a stream of their own


class Transformer(Section):
    name: Label
    """Names the transformer in results, metrics, events and GOOSE references."""
    rated_mva: Number = Field(ge=0.001, le=3000)
    """Rated power: the base of every per-unit current."""
    vector_group: str
    """Such as YNd1, Dyn11, YNyn0d1 or YNa0d1; Ii0 for a single-phase unit."""
    impedance_percent: Number | None = Field(None, ge=1, le=60)
    """Short-circuit impedance between the first two windings."""
    x_over_r: Number | None = Field(None, ge=1, le=300)
    """X/R of that impedance."""
    tap_range_percent: Number | None = Field(None, ge=0, le=25)
    """How far the taps move the ratio either way, for `study` and the simulator."""
    scheme: Scheme | None = None
    """The tripping scheme, where it differs from the relay's."""
    lockout: bool = False
    """Hold a trip (86) until `relay87 ctl reset`."""
    winding: tuple[Winding, ...] = Field(min_length=2, max_length=MAX_WINDINGS)
    """Two or three, in the vector group's order. A buried delta tertiary may be left out."""
    goose: Goose = Goose()
    """The GOOSE control block."""
    input: tuple[Input, ...] = Field((), max_length=MAX_GOOSE_INPUTS)
    """One member of another device's GOOSE. A transformer takes up to 32, from up to 16 control blocks."""
    trip: tuple[Route, ...] = ()
    """Elements or inputs that trip only some breakers. What no such table names trips them all."""
    group: tuple[Group, ...] = Field((), max_length=MAX_GROUPS - 1)
    """Up to five further setting groups, numbered from 2. The transformer's own settings are group 1, `normal`."""
    second_harmonic: SecondHarmonic = SecondHarmonic()
    """The scheme `second-harmonic`."""
    ultra_saturation: UltraSaturation = UltraSaturation()
    """The scheme `ultra-saturation`."""
    induced_voltage: InducedVoltage = InducedVoltage()
    """The scheme `induced-voltage` (87V)."""
    per_winding: PerWinding = PerWinding()
    """The per-winding differential (87W), which adds to any scheme."""
    differential: Differential = Differential()
    """The percentage differential (87R) and the unrestrained stage (87U)."""
    fast: Fast = Fast()
    """The default scheme's flux-supervised (87F) and waveshape (87S) differential elements."""
    negative_sequence: NegativeSequence = NegativeSequence()
    """The default scheme's negative-sequence differential (87Q)."""
    earth_fault: EarthFault = EarthFault()
    """The default scheme's restricted earth fault (87N)."""
    overexcitation: Overexcitation = Overexcitation()
    """Volts per hertz (24)."""
    inrush_blocking: InrushBlocking = InrushBlocking()
    """When the overcurrent stages that have `inrush_blocking = true` wait."""
    thermal: Thermal | None = None
    """Thermal overload (49), by IEC 60076-7."""
    through_faults: ThroughFaults | None = None
    """The through-fault log, with accumulated I²t."""
    supervision: Supervision = Supervision()
    """The open-CT and standing-differential alarms."""

    @field_validator("vector_group")
    @classmethod
    def _parses(cls, text: str) -> str:
        parse_vector_group(text)
        return text

    @property
    def connections(self) -> tuple[Connection, ...]:
        return parse_vector_group(self.vector_group)

    @property
    def phase_count(self) -> int:
        return 1 if self.connections[0].kind == "single" else 3

    @property
    def measured_windings(self) -> tuple[Winding, ...]:
        """The windings that have CTs: all but a buried tertiary."""
        if len(self.winding) < MAX_WINDINGS:
            return self.winding
        first, second, tertiary = self.winding
        alone_without_source = first.has_source and second.has_source and not (tertiary.has_source or tertiary.ct)
        assumed = alone_without_source and self.connections[-1].kind == "delta"
        return (first, second) if (assumed if tertiary.buried is None else tertiary.buried) else self.winding

    @property
    @once_per_table
    def current_inputs(self) -> tuple[AnalogInput, ...]:
        """Every CT set: each measured winding's first, in the windings' order, and then the further ones."""
        windings = list(enumerate(self.measured_windings))
        firsts = [self._analog_input(winding, winding.name, index) for index, winding in windings]
        further = [
            self._analog_input(ct, f"{winding.name}.{ct.name}", index, "ct", place)
            for index, winding in windings
            for place, ct in enumerate(winding.ct)
        ]
        return (*firsts, *further)

    @property
    @once_per_table
    def analog_inputs(self) -> tuple[AnalogInput, ...]:
        """All that is subscribed to: the current inputs, and then each stream that brings only voltages."""
        voltage_inputs = [
            self._analog_input(winding.vt, f"{winding.name}.vt", index, "vt")
            for index, winding in enumerate(self.measured_windings)
            if winding.vt
        ]
        return (*self.current_inputs, *voltage_inputs)

    def _analog_input(self, table: Source | VtStream, name: str, index: int, *below: str | int) -> AnalogInput:
        keys = {key: getattr(table, key) for key in Source.model_fields.keys() & type(table).model_fields.keys()}
        if isinstance(table, VtStream):
            keys["sv_currents"] = ()
        elif isinstance(table, Winding) and table.vt:
            keys["sv_voltages"] = ()
        return AnalogInput.model_construct(
            table.model_fields_set & keys.keys(),
            **keys,
            name=name,
            winding_index=index,
            rated_kv=self.winding[index].rated_kv,
            key_path=("winding", index, *below),
        )

    @property
    def breakers(self) -> list[str]:
        """There is one for each CT set, with the same name."""
        return [each.name for each in self.current_inputs]

    @property
    def can_spare_ct_set(self) -> bool:
        return len(self.current_inputs) > LEAST_CT_SETS

    @property
    def group_names(self) -> list[str]:
        return [FIRST_GROUP, *(each.name for each in self.group)]

    def breaker_of(self, goose_input: Input) -> int:
        return self.breakers.index(goose_input.breaker) if goose_input.breaker else 0

    def breaker_failure_of(self, breaker: int) -> BreakerFailure | None:
        return self.winding[self.current_inputs[breaker].winding_index].breaker_failure

    @property
    def publishers(self) -> dict[str, Input]:
        """The control blocks that the inputs name, each with the keys that any of its inputs sets for it."""
        merged: dict[str, Input] = {}
        for each in self.input:
            if each.gocb_ref:
                stated = {key: value for key in SUBSCRIPTION_KEYS if (value := getattr(each, key)) is not None}
                merged[each.gocb_ref] = merged.get(each.gocb_ref, each).model_copy(update=stated)
        return merged

    def rated_current_a(self, winding: Winding | AnalogInput) -> float:
        """RMS line current at the transformer's rated power."""
        return 1e3 * self.rated_mva / (math.sqrt(self.phase_count) * winding.rated_kv)

    def rated_phase_voltage_v(self, winding: Winding | AnalogInput) -> float:
        """RMS voltage to ground."""
        return 1e3 * winding.rated_kv / math.sqrt(self.phase_count)
