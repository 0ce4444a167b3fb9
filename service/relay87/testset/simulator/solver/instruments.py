"""The measuring channels, each a saturable CT or an ideal VT, then the merging unit's filter."""

import math
from collections.abc import Sequence
from typing import Annotated, NamedTuple

import numpy as np

from relay87.testset.simulator.plant import CurrentTransformer
from relay87.testset.simulator.solver.lanes import LANES, Lanes, any_less, if_less, load, root, size_of, store
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Floats, Struct

# Above the knee a CT's exciting current grows with the square of the excess flux, to 10 % of the limit at the limit.
CT_KNEE = 0.9
CT_STEEPNESS = 10.0
STORM_S = 600.0  # how long a geomagnetic current has flowed at the start

_Each = Annotated[Floats, LANES]


class Channels(Struct):
    """As many as there are lanes.

    A CT's flux is in units of the symmetrical current that would drive it through the burden. A VT has no burden.
    """

    gain: _Each
    knee_flux: _Each
    curvature: _Each
    remanent_flux: _Each
    susceptance: _Each  # unsaturated
    burden_step: _Each  # the burden's resistance times half a time step
    burden_reactance: _Each
    burden_share: _Each  # of a change of the primary current, while unsaturated
    resistive_flux: _Each  # the integral of the voltage across that resistance, plus the remanence
    secondary: _Each
    filter_first: _Each
    filter_second: _Each


class LowPass(Struct):
    """A biquad; `feed` and `back` are its numerator and denominator."""

    feed_0: float
    feed_1: float
    feed_2: float
    back_1: float
    back_2: float


class Probe(NamedTuple):
    unknown: int
    gain: float
    ct: CurrentTransformer | None = None
    phase: int = 0


def fit_channels(
    probes: Sequence[Probe], direct_pu: Floats, step_rad: float, frequency_hz: float
) -> Sequence[Channels]:
    """`probes` must fill whole lanes. `direct_pu` is by unknown."""
    fitted = [
        {"gain": probe.gain, "burden_share": 1.0}
        | (_ct_fields(probe, probe.ct, direct_pu[probe.unknown], step_rad, frequency_hz) if probe.ct else {})
        for probe in probes
    ]
    channels = Channels.array(len(probes) // LANES)
    by_field = np.array([[each.get(name, 0.0) for each in fitted] for name in Channels.hints])
    for name, values in zip(Channels.hints, by_field.reshape(len(by_field), -1, LANES), strict=True):
        channels[name] = values
    return channels


def _ct_fields(
    probe: Probe, ct: CurrentTransformer, direct_pu: float, step_rad: float, frequency_hz: float
) -> dict[str, float]:
    knee_flux = CT_KNEE * ct.limit_pu
    flux = remanent_flux = ct.remanence[probe.phase] * ct.limit_pu
    susceptance = 1 / (math.tau * frequency_hz * ct.time_constant_s * ct.burden_power_factor)
    burden_step, burden_reactance = ct.burden_power_factor * step_rad / 2, math.sqrt(1 - ct.burden_power_factor**2)
    if direct_pu:  # which has flowed for long, is all exciting current, and holds the flux up to the knee
        flux += direct_pu / susceptance * -math.expm1(-STORM_S / ct.time_constant_s)
        flux = min(max(flux, -knee_flux), knee_flux)
    return {
        "gain": probe.gain * (1 + ct.gain_error_percent[probe.phase] / 100),
        "knee_flux": knee_flux,
        "curvature": CT_STEEPNESS / ct.limit_pu,
        "remanent_flux": remanent_flux,
        "susceptance": susceptance,
        "burden_step": burden_step,
        "burden_reactance": burden_reactance,
        "burden_share": 1 / (1 + susceptance * (burden_step + burden_reactance)),
        "resistive_flux": flux,
    }


def butterworth(corner_hz: float, rate_hz: float) -> LowPass:
    """Second order, by the bilinear transform. A corner of 0, or one that the rate cannot hold, passes everything."""
    low_pass = LowPass.new()
    if not 0 < corner_hz < 0.45 * rate_hz:
        low_pass.feed_0 = 1.0
        return low_pass
    warped = math.tan(math.pi * corner_hz / rate_hz)
    scale = 1 / (1 + math.sqrt(2) * warped + warped**2)
    low_pass.feed_0 = low_pass.feed_2 = warped**2 * scale
    low_pass.feed_1 = 2 * warped**2 * scale
    low_pass.back_1 = 2 * (warped**2 - 1) * scale
    low_pass.back_2 = (1 - math.sqrt(2) * warped + warped**2) * scale
    return low_pass


@kernel
def measure(
    channels: Sequence[Channels], low_pass: LowPass, primaries: Floats, weight: float, sample: Floats
) -> None:
    """One step of every channel; `weight` scales the primaries."""
    feed_0, feed_1, feed_2 = low_pass.feed_0, low_pass.feed_1, low_pass.feed_2
    back_1, back_2 = low_pass.back_1, low_pass.back_2
    for index in range(len(channels)):
        each = channels[index]
        value = _secondary_currents(each, weight * load(primaries, LANES * index))
        filtered = feed_0 * value + load(each.filter_first, 0)
        store(each.filter_first, 0, feed_1 * value - back_1 * filtered + load(each.filter_second, 0))
        store(each.filter_second, 0, feed_2 * value - back_2 * filtered)
        store(sample, LANES * index, load(each.gain, 0) * filtered)


@kernel
def _secondary_currents(cts: Channels, primary: Lanes) -> Lanes:
    """Solves flux = past flux + burden · (primary − exciting current(flux)), which is at most quadratic."""
    # Half of the last step's voltage and half of this one's make the trapezoidal rule. That rule would ring in
    # saturation, where the whole step is therefore taken at its end.
    step, knee, last_flux = load(cts.burden_step, 0), load(cts.knee_flux, 0), load(cts.resistive_flux, 0)
    burden = step + load(cts.burden_reactance, 0)
    past_flux = last_flux + step * load(cts.secondary, 0)
    exciting = load(cts.susceptance, 0) * (past_flux - load(cts.remanent_flux, 0))
    secondary = (primary - exciting) * load(cts.burden_share, 0)
    linear_flux, resistive_flux = size_of(past_flux + burden * secondary), past_flux + step * secondary
    if any_less(knee, linear_flux):
        burden, curvature = burden + step, load(cts.curvature, 0)
        flux = last_flux + burden * secondary
        excess = if_less(knee, size_of(flux), size_of(flux) - knee, 0.0)
        over_knee = 2.0 * excess / (1.0 + root(1.0 + 4.0 * burden * curvature * excess))
        saturated = secondary - if_less(flux, 0.0, -1.0, 1.0) * (curvature * over_knee * over_knee)
        secondary = if_less(knee, linear_flux, saturated, secondary)
        resistive_flux = if_less(knee, linear_flux, last_flux + 2.0 * step * saturated, resistive_flux)
    store(cts.resistive_flux, 0, resistive_flux)
    store(cts.secondary, 0, secondary)
    return secondary
