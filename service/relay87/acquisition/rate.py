"""Detection of a stream's sample rate and of where its counter wraps.

A wrap gives the rate exactly but can take a second to come, so arrival times decide first.
"""

import math

from relay87.acquisition.stream import Stream, holds, slot
from relay87_protocols.jit import kernel

STANDARD_RATES_HZ = (4000, 4800, 5760, 12800, 14400, 15360)
OTHER_RATES_HZ = (1000, 1200, 1440, 1600, 1920, 2000, 2400, 2880, 3000, 3200, 3840, 5000, 6000, 6400, 7200, 7680,
                  8000, 9600, 10000, 12000)  # fmt: skip
LOWEST_RATE_HZ, HIGHEST_RATE_HZ = 1000, 15360
FREE_RUNNING = 0x10000  # the modulus of a counter that does not restart each second
NEARBY_SAMPLES = 64

_STANDARD_TOLERANCE = 0.03  # under half the gap between the closest standard rates
_OTHER_TOLERANCE = 0.007
_FIRST_SURVEY_NS, _SURVEY_GAP_NS, _TRUST_DECLARED_NS = 35_000_000, 10_000_000, 55_000_000
_SURVEY_SAMPLES = 1536


@kernel
def detect_rate(stream: Stream, arrival_ns: int) -> None:
    """Set the rate once two surveys of arrival times agree, or failing that from the frames' own smpRate."""
    if stream.next_survey_ns == 0:
        stream.next_survey_ns = arrival_ns + _FIRST_SURVEY_NS
    if arrival_ns >= stream.next_survey_ns:
        stream.next_survey_ns = arrival_ns + _SURVEY_GAP_NS
        earlier_hz, stream.surveyed_rate_hz = stream.surveyed_rate_hz, _survey(stream)
        if earlier_hz == stream.surveyed_rate_hz != 0.0:
            adopt_rate(stream, earlier_hz)
            return
    if (stream.newest - stream.first) * 1e9 > _TRUST_DECLARED_NS * stream.declared_rate_hz > 0.0:
        adopt_rate(stream, stream.declared_rate_hz)


@kernel
def adopt_rate(stream: Stream, rate_hz: float) -> None:
    stream.rate_hz = rate_hz
    stream.modulus = int(rate_hz) if stream.last_smp_cnt < rate_hz else FREE_RUNNING


@kernel
def rate_from_wrap(stream: Stream, smp_cnt: int) -> float:
    """The rate that this count shows by wrapping where the known one does not; otherwise 0."""
    wrap = stream.last_smp_cnt + 1
    if smp_cnt != 0 or wrap == stream.modulus or not LOWEST_RATE_HZ <= wrap <= HIGHEST_RATE_HZ:
        return 0.0
    repeated, stream.odd_wrap = wrap == stream.odd_wrap, wrap
    if not (repeated or wrap in STANDARD_RATES_HZ or wrap in OTHER_RATES_HZ):
        return 0.0
    # A unit that restarts, or loses the end of a second, wraps early too; only then the timing does not fit.
    early = wrap <= stream.rate_hz
    return 0.0 if early and _drift(stream, float(wrap)) >= _drift(stream, stream.rate_hz) else float(wrap)


@kernel
def follow_free_counter(stream: Stream, smp_cnt: int) -> None:
    """Some publishers count on past the rate, and wrap at 65535 or 65536."""
    modulus = stream.modulus
    if 0 < smp_cnt - stream.last_smp_cnt < NEARBY_SAMPLES and smp_cnt >= modulus:
        modulus = FREE_RUNNING
    elif smp_cnt == 0 and stream.last_smp_cnt == FREE_RUNNING - 2 and stream.odd_wrap != FREE_RUNNING:
        modulus = FREE_RUNNING - 1
    if smp_cnt == FREE_RUNNING - 1:
        stream.odd_wrap = FREE_RUNNING
    if modulus != stream.modulus:
        stream.count_origin = stream.newest - (stream.newest - stream.count_origin) % stream.modulus
        stream.modulus = modulus


@kernel
def _survey(stream: Stream) -> float:
    best_hz, best_drift = 0.0, _STANDARD_TOLERANCE
    for rate_hz in STANDARD_RATES_HZ:
        drift = _drift(stream, float(rate_hz))
        if drift < best_drift:
            best_hz, best_drift = float(rate_hz), drift
    if best_hz == 0.0:
        for rate_hz in OTHER_RATES_HZ:
            if _drift(stream, float(rate_hz)) < _OTHER_TOLERANCE:
                return float(rate_hz)
    return best_hz


@kernel
def _drift(stream: Stream, rate_hz: float) -> float:
    """How fast arrivals drift against this rate. Queues only ever add delay, so compare the least delayed."""
    first = max(stream.first, stream.newest - _SURVEY_SAMPLES)
    third = (stream.newest - first) // 3
    early_s = _least_delay_s(stream, first, first + third, rate_hz)
    late_s = _least_delay_s(stream, stream.newest - third, stream.newest, rate_hz)
    return abs(late_s - early_s) * rate_hz / (2 * third) if third > 4 else math.inf


@kernel
def _least_delay_s(stream: Stream, first: int, last: int, rate_hz: float) -> float:
    least_s = math.inf
    for index in range(first, last + 1):
        if holds(stream, index):
            waited_s = 1e-9 * (slot(stream, index).arrival_ns - stream.newest_arrival_ns)
            least_s = min(least_s, waited_s - (index - stream.newest) / rate_hz)
    return least_s
