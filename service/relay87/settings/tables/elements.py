"""The settings of the elements beside the percentage differential."""

from typing import Annotated, Literal

from pydantic import Field

from relay87.settings.fields import ANY_CASE, Number, Section

Curve = Literal[
    "iec-standard-inverse",
    "iec-very-inverse",
    "iec-extremely-inverse",
    "iec-long-time-inverse",
    "ieee-moderately-inverse",
    "ieee-very-inverse",
    "ieee-extremely-inverse",
    "definite",
]


class Fast(Section):
    flux_supervised: bool = True
    """Use 87F, where there are voltages."""
    waveshape: bool = True
    """Use 87S."""
    pickup_pu: Number | None = Field(None, ge=0.05, le=2)
    """Least differential current of both; `differential.pickup_pu` unless set. The slopes of 87R apply too."""
    high_set_pu: Number = Field(2.5, ge=2, le=100)
    """A current out of calm load that 87S trips for whatever its shape. Unless the load sags with it, at least 8 pu is
    needed, and at least 5 pu where two sources feed it or after a third of a cycle."""


class NegativeSequence(Section):
    enabled: bool = True
    """Use 87Q."""
    pickup_pu: Number = Field(0.05, ge=0.02, le=2)
    """Least negative-sequence differential current. A fault on one limb gives half its phase differential."""
    slope_percent: Number = Field(30, ge=10, le=100)
    """Of the negative-sequence current that passes through."""
    delay_cycles: Number = Field(2, ge=1.25, le=100)
    """How long it must stand in all, with no break of over 0.1 s."""


class EarthFault(Section):
    enabled: bool = True
    """Use 87N on each winding that declares a star-point CT, and on a star with no N in a group of stars alone."""
    pickup_pu: Number = Field(0.1, ge=0.01, le=2)
    """Least current to earth inside the zone, and least star-point current."""
    slope_percent: Number = Field(15, ge=5, le=100)
    """Of the zone's largest line current. A star with no N takes the characteristic of 87R as well."""


class WindingEarthFault(Section):
    enabled: bool | None = None
    """Use 87N in this zone."""
    pickup_pu: Number | None = Field(None, ge=0.01, le=2)
    """Its pickup, in this winding's rated current."""
    slope_percent: Number | None = Field(None, ge=5, le=100)
    """Its slope."""


class Overexcitation(Section):
    enabled: bool = True
    """Use 24, where there are voltages."""
    alarm_pu: Number = Field(1.12, ge=1, le=2)
    """Volts per hertz that raise the alarm after a second."""
    inverse_pickup_pu: Number = Field(1.18, ge=1, le=2)
    """Volts per hertz at which the inverse-time stage starts."""
    inverse_factor_s: Number = Field(0.2, ge=0.01, le=100)
    """The K of its curve, t = K / (M - 1)², where M is the multiple of its pickup."""
    cooling_s: Number = Field(240, ge=0.1, le=10_000)
    """How long that stage takes to forget, from the point of tripping."""
    definite_pickup_pu: Number = Field(1.4, ge=1, le=3)
    """Volts per hertz at which the definite-time stage starts."""
    definite_delay_s: Number = Field(2, ge=0.1, le=1000)
    """Its delay, and the shortest time of the inverse-time stage."""


class Overcurrent(Section):
    instantaneous_pu: Number | None = Field(None, ge=0.1, le=100)
    """Pickup of 50; off unless set. Keep it above inrush and the largest through fault."""
    instantaneous_delay_ms: Number = Field(0, ge=0, le=60_000)
    """Delay of 50."""
    pickup_pu: Number | None = Field(None, ge=0.1, le=20)
    """Pickup of 51; off unless set."""
    curve: Annotated[Curve, ANY_CASE] = "iec-standard-inverse"
    """Curve of 51."""
    time_multiplier: Number = Field(1, ge=0.025, le=100)
    """TMS or time dial; with `definite`, the delay in seconds."""
    inrush_blocking: bool = False
    """Stop the timers of 50 and 51 during inrush. Below `release_pu`, 50 then takes about two cycles."""


class Supervision(Section):
    open_ct: Annotated[Literal["restrain", "trip"], ANY_CASE] = "restrain"
    """An open or shorted CT raises an alarm. With `restrain` it also withdraws 87F, 87S, 87Q, 87N and 87W, and the
    default scheme's 87R needs 2 pu."""
    standing_differential_pu: Number = Field(0.05, ge=0.02, le=1)
    """Least differential current of the standing-differential alarm."""
    standing_differential_percent: Number = Field(15, ge=1, le=100)
    """And its least share of the restraint current: above what taps leave."""
    standing_differential_s: Number = Field(0.3, ge=0.1, le=3600)
    """How long it must stand."""
