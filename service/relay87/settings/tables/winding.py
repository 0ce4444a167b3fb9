"""The settings of one winding: its rating, and where its currents and voltages come from."""

from typing import Annotated, Literal

from pydantic import Field

from relay87.settings.fields import ANY_CASE, Label, Number, Section
from relay87.settings.tables.backup import TimedOvercurrent
from relay87.settings.tables.breakers import BreakerFailure
from relay87.settings.tables.ct_rating import CtRating
from relay87.settings.tables.elements import Overcurrent, WindingEarthFault
from relay87.settings.tables.source import CtSet, Source, VtStream
from relay87.settings.tables.stage import Stage


class _Plant(Section):
    name: Label
    """Names the winding in signals, metrics and events."""
    rated_kv: Number = Field(ge=0.05, le=1500)
    """Rated phase-to-phase voltage at the middle tap."""
    buried: bool | None = None
    """A tertiary with no CTs and no load. Assumed for a delta tertiary that alone has no stream or channels."""
    resistance_ohm: Number | None = Field(None, ge=0)
    """Resistance of one phase winding, on its own side."""
    leakage_mh: Number | None = None
    """Leakage inductance of one phase winding, on its own side."""
    neutral_resistance_ohm: Number = Field(0, ge=0)
    """Between an earthed star point and ground. On a winding with none, that of an earthing transformer in the zone."""
    neutral_ct_rating: CtRating | None = None
    """The nameplate of the star-point CT, for `study` and the simulator."""
    fault_level_mva: Number | None = Field(None, gt=0, le=200_000)
    """Three-phase fault level of the system behind this winding, for `study` and the simulator."""
    fault_x_over_r: Number | None = Field(None, ge=0.1, le=300)
    """X/R of that system."""
    vt_location: Annotated[Literal["unknown", "terminal", "bus"], ANY_CASE] = "unknown"
    """`terminal` if no breaker lies between the VTs and the winding, `bus` if one does."""
    earth_fault: WindingEarthFault | None = None
    """This winding's zone of 87N; a key that is not set is that of `[transformer.earth_fault]`. On a delta, the zone
    is that of an earthing transformer between the CTs and the winding."""
    overcurrent: Overcurrent = Overcurrent()
    """Backup overcurrent (50/51) on this winding's line currents."""
    residual_overcurrent: TimedOvercurrent | None = None
    """Earth-fault backup (51N) on the sum of this winding's three line currents, 3I0."""
    star_point_overcurrent: TimedOvercurrent | None = None
    """Earth-fault backup (51G) on this winding's star-point CT."""
    negative_sequence_overcurrent: TimedOvercurrent | None = None
    """Unbalance backup (46) on the negative sequence of this winding's line currents, I2."""
    stage: tuple[Stage, ...] = ()
    """A further [timed stage](backup.md#stages) of current, voltage or frequency; up to 30 on a transformer."""
    breaker_failure: BreakerFailure | None = None
    """Breaker failure (50BF) for each of the winding's breakers."""


class Winding(Source, _Plant):
    """Its own `sv_*` and `record_*` keys are its first CT set."""

    ct: tuple[CtSet, ...] = ()
    """Each further CT set with its breaker, as at a breaker-and-a-half or ring bay; up to six sets on a transformer.
    Only its phase currents are used: voltages and the star-point current belong to the winding."""
    vt: VtStream | None = None
    """The stream of the winding's voltages, where that is not the stream of its currents."""
