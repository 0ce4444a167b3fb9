"""The tables of a scenario that describe plant: what the nameplate does not tell.

Impedances are per unit on the transformer's rating at rated frequency; 1 pu of flux is the rated peak.
"""

from typing import Annotated, Literal

from pydantic import Field

from relay87.settings.fields import ANY_CASE, Number, Section
from relay87.settings.transformer import MAX_INPUTS

CT_LIMITS_PU, SOURCE_REACTANCES_PU, MOST_EARTHING_PU = (1, 1e6), (0.001, 10), 1e6

Remanence = Annotated[Number, Field(ge=-1, le=1)]
CtRemanence = Annotated[Number, Field(ge=-0.85, le=0.85)]
GainError = Annotated[Number, Field(ge=-20, le=20)]


class System(Section):
    frequency_offset_hz: Number = Field(0, ge=-15, le=15)
    """True frequency less rated frequency."""
    angle_deg: Number = Field(0, ge=-360, le=360)
    """Phase A's source voltage at the first event: 0 is its rising zero, 90 its peak."""
    unbalance_percent: Number = Field(0, ge=0, le=20)
    """Negative-sequence voltage of the first source."""
    phase_rotation: Annotated[Literal["abc", "acb"], ANY_CASE] = "abc"
    """The order in which the phases peak."""


class Core(Section):
    knee_pu: Number = Field(1.2, ge=1, le=3)
    """Flux at which a limb saturates."""
    saturated_reactance_pu: Number = Field(0.15, ge=0.01, le=100)
    """Magnetising reactance above the knee."""
    magnetising_reactance_pu: Number = Field(500, ge=10, le=1e5)
    """Magnetising reactance below the knee."""
    zero_sequence_reactance_pu: Number = Field(1, ge=0.1, le=1e5)
    """Of the path that flux takes outside the limbs: about 1 for three limbs, 100 or more for a bank."""
    coercive_current_pu: Number = Field(0.0016, ge=0, le=0.05)
    """Half the width of the hysteresis loop; 0 turns hysteresis off."""
    remanence_pu: tuple[Remanence, Remanence, Remanence] = (0, 0, 0)
    """Flux in each limb of a transformer that starts switched off."""


class Windings(Section):
    tap_percent: Number = Field(0, ge=-25, le=25)
    """Turns added to the first winding."""
    impedance_error_percent: Number = Field(0, ge=-50, le=50)
    """How far the true impedance lies from the nameplate's."""
    first_leakage_share: Number = Field(0.5, ge=0.05, le=0.95)
    """The first winding's part of that impedance, unless the nameplate has `leakage_mh`."""
    tertiary_reactance_pu: Number = Field(0.15, ge=0.005, le=5)
    """Leakage of a third winding, unless the nameplate has its `leakage_mh`."""


class Source(Section):
    voltage_pu: Number = Field(1, ge=0, le=2)
    """Voltage behind the source impedance."""
    reactance_pu: Number = Field(0.05, ge=SOURCE_REACTANCES_PU[0], le=SOURCE_REACTANCES_PU[1])
    """Short-circuit reactance."""
    x_over_r: Number = Field(15, ge=0.1, le=300)
    """X/R of the source."""
    lead_deg: Number = Field(0, ge=-90, le=90)
    """Lead over the angle that the vector group gives this side."""


class CurrentTransformer(Section):
    limit_pu: Number = Field(200, ge=CT_LIMITS_PU[0], le=CT_LIMITS_PU[1])
    """The symmetrical current that just saturates it, in rated currents of the power transformer."""
    remanence: tuple[CtRemanence, CtRemanence, CtRemanence] = (0, 0, 0)
    """Flux at the start, as a part of the saturation flux. A neutral CT takes the first."""
    gain_error_percent: tuple[GainError, GainError, GainError] = (0, 0, 0)
    """Ratio error of each phase."""
    burden_power_factor: Number = Field(1, ge=0.3, le=1)
    """Of the whole secondary loop."""
    time_constant_s: Number = Field(10, ge=0.02, le=1e6)
    """Of the secondary loop while unsaturated; it sets the phase error."""


class CtSet(Section):
    """A winding's further breaker with its CTs, and the bus section behind it."""

    source: Source | None = None
    """An earthed source on that bus."""
    load_pu: Number = Field(0, ge=0, le=20)
    """Load on that bus, at rated voltage. It may pass through both breakers."""
    power_factor: Number = Field(0.9, ge=0.01, le=1)
    """Of that load, lagging."""
    breaker: Annotated[Literal["closed", "open"], ANY_CASE] | None = None
    """The breaker at the start; as the side's own unless set."""
    ct: CurrentTransformer = CurrentTransformer()
    """The phase CTs."""


class Side(Section):
    """What is connected to one winding: bus, breaker, CTs, terminals, in that order."""

    source: Source | None = None
    """An earthed source on the bus."""
    load_pu: Number = Field(0, ge=0, le=5)
    """Load on the bus, at rated voltage."""
    power_factor: Number = Field(0.9, ge=0.01, le=1)
    """Of that load, lagging."""
    breaker: Annotated[Literal["closed", "open"], ANY_CASE] = "closed"
    """The breaker at the start."""
    neutral_resistance_pu: Number = Field(0, ge=0, le=MOST_EARTHING_PU)
    """Between an earthed star point and ground. A source on this side has the same, and loads have no earth."""
    cable_charging_pu: Number = Field(0, ge=0, le=1)
    """Charging current of a cable between the CTs and the terminals, at rated voltage."""
    ct: CurrentTransformer = CurrentTransformer()
    """The phase CTs."""
    neutral_ct: CurrentTransformer = CurrentTransformer()
    """The star-point CT."""
    vt: Annotated[Literal["terminal", "bus", "none"], ANY_CASE] = "terminal"
    """Where the VTs are."""
    vt_gain_error_percent: tuple[GainError, GainError, GainError] = (0, 0, 0)
    """Ratio error of each VT."""
    ct_set: tuple[CtSet, ...] = Field((), max_length=MAX_INPUTS)
    """One for each further CT set of the winding. A set without one shares the side's bus and has the same CTs."""


class MergingUnit(Section):
    filter_hz: Number | None = Field(None, ge=0)
    """Corner of the second-order Butterworth filter: a third of the sample rate unless set, 0 for no filter."""
    current_noise_pu: Number = Field(0.001, ge=0, le=1)
    """RMS of white noise, as a part of rated current."""
    voltage_noise_pu: Number = Field(0.0003, ge=0, le=1)
    """RMS of white noise, as a part of rated voltage."""
