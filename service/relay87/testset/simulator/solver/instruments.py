"""One measuring channel: a saturable CT or an ideal VT, then the merging unit's filter."""

import math
from collections.abc import Sequence

from relay87.testset.simulator.plant import CurrentTransformer
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Floats, Struct

# Above the knee a CT's exciting current grows with the square of the excess flux, to 10 % of the limit at the limit.
CT_KNEE = 0.9
CT_STEEPNESS = 10.0
STORM_S = 600.0  # how long a geomagnetic current has flowed at the start


class Channel(Struct):
    """A CT's flux is in units of the symmetrical current that would drive it through the burden."""

    gain: float
    is_ct: bool
    knee_flux: float
    curvature: float
    remanent_flux: float
    susceptance: float  # unsaturated
    burden_step: float  # the burden's resistance times half a time step
    burden_reactance: float
    burden_share: float  # of a change of the primary current, while unsaturated
    resistive_flux: float  # the integral of the voltage across that resistance, plus the remanence
    secondary: float
    filter_first: float
    filter_second: float


class LowPass(Struct):
    """A biquad; `feed` and `back` are its numerator and denominator."""

    feed_0: float
    feed_1: float
    feed_2: float
    back_1: float
    back_2: float


def fit_ct(channel: Channel, ct: CurrentTransformer, phase: int, step_rad: float, frequency_hz: float) -> None:
    channel.is_ct = True
    channel.gain *= 1 + ct.gain_error_percent[phase] / 100
    channel.knee_flux = CT_KNEE * ct.limit_pu
    channel.curvature = CT_STEEPNESS / ct.limit_pu
    channel.remanent_flux = channel.resistive_flux = ct.remanence[phase] * ct.limit_pu
    channel.susceptance = 1 / (math.tau * frequency_hz * ct.time_constant_s * ct.burden_power_factor)
    channel.burden_step = ct.burden_power_factor * step_rad / 2
    channel.burden_reactance = math.sqrt(1 - ct.burden_power_factor**2)
    channel.burden_share = 1 / (1 + channel.susceptance * (channel.burden_step + channel.burden_reactance))


def bias_ct(channel: Channel, direct_pu: float, time_constant_s: float) -> None:
    """A direct current that has flowed for long is all exciting current, and holds the flux up to the knee."""
    flux = channel.remanent_flux + direct_pu / channel.susceptance * -math.expm1(-STORM_S / time_constant_s)
    channel.resistive_flux = min(max(flux, -channel.knee_flux), channel.knee_flux)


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
    channels: Sequence[Channel], low_pass: LowPass, primaries: Floats, weight: float, sample: Floats
) -> None:
    """One step of every channel; `weight` scales the primaries."""
    feed_0, feed_1, feed_2 = low_pass.feed_0, low_pass.feed_1, low_pass.feed_2
    back_1, back_2 = low_pass.back_1, low_pass.back_2
    for index in range(len(channels)):
        channel, primary = channels[index], weight * primaries[index]
        value = _secondary_current(channel, primary) if channel.is_ct else primary
        filtered = feed_0 * value + channel.filter_first
        channel.filter_first = feed_1 * value - back_1 * filtered + channel.filter_second
        channel.filter_second = feed_2 * value - back_2 * filtered
        sample[index] = channel.gain * filtered


@kernel
def _secondary_current(ct: Channel, primary: float) -> float:
    """Solves flux = past flux + burden · (primary − exciting current(flux)), which is at most quadratic."""
    # Half of the last step's voltage and half of this one's make the trapezoidal rule. That rule would ring in
    # saturation, where the whole step is therefore taken at its end.
    burden = ct.burden_step + ct.burden_reactance
    past_flux = ct.resistive_flux + ct.burden_step * ct.secondary
    secondary = (primary - ct.susceptance * (past_flux - ct.remanent_flux)) * ct.burden_share
    if abs(past_flux + burden * secondary) <= ct.knee_flux:
        ct.resistive_flux = past_flux + ct.burden_step * secondary
    else:
        burden += ct.burden_step
        flux = ct.resistive_flux + burden * secondary
        excess = max(abs(flux) - ct.knee_flux, 0.0)
        over_knee = 2 * excess / (1 + math.sqrt(1 + 4 * burden * ct.curvature * excess))
        secondary -= math.copysign(ct.curvature * over_knee * over_knee, flux)
        ct.resistive_flux += 2 * ct.burden_step * secondary
    ct.secondary = secondary
    return secondary
