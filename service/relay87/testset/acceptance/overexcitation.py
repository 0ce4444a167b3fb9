"""The tests of 24. Its times at several levels show both pickups, the curve and the delay."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from relay87.testset.acceptance.checks import Check, Planned, Untested, timed
from relay87.testset.acceptance.hookup import Hookup
from relay87.testset.acceptance.injection import Steady, Step
from relay87.testset.acceptance.outputs import Output
from relay87.testset.acceptance.stages import VOLTAGE

_OUTPUT = Output("24", ("PVPH1.Op",))
_LEVEL_TOLERANCE, _TIME_TOLERANCE = 0.005, 0.02
_JUDGING_CYCLES = 6  # a voltage that has jumped is trusted again first, and then judged once a cycle
_MOST_PU = 1.9  # a higher voltage counts as a failed VT
_LOW_FREQUENCY_PU = 0.94


@dataclass(frozen=True)
class VoltsPerHertz:
    """24, as a rival to the tests of a voltage stage."""

    hookup: Hookup
    code, output = "24", _OUTPUT

    def operate_s(self, steady: Steady) -> float:
        """At the soonest: one that has been tested may still be warm."""
        time_s = _time_s(self.hookup, 1.01 * VOLTAGE.measure(self.hookup, 0, steady) / steady.frequency_pu)
        if time_s == math.inf or not self.hookup.transformer.overexcitation.enabled:
            return math.inf
        return 0.0 if self.hookup.keeps_state else 0.9 * time_s


def overexcitation_tests(hookup: Hookup) -> Iterator[Planned]:
    own = hookup.transformer.overexcitation
    if not (own.enabled and any(each.voltage_places for each in hookup.transformer.analog_inputs)):
        return
    if "24" in hookup.blocked:
        return
    span_pu = max(own.definite_pickup_pu - own.inverse_pickup_pu, 0.0)
    points = [
        (own.inverse_pickup_pu + 0.8 * span_pu, 1.0),
        (own.inverse_pickup_pu + 0.5 * span_pu, _LOW_FREQUENCY_PU),
    ]
    points = [
        *(points if span_pu else []),
        (0.99 * own.definite_pickup_pu, 1.0),
        (1.01 * own.definite_pickup_pu, 1.0),
    ]
    is_warm = False
    for level_pu, frequency_pu in points:
        name = f"Operate time at {level_pu:.3g} pu of V/Hz, at {frequency_pu * hookup.settings.frequency_hz:.3g} Hz"
        time_s = _time_s(hookup, level_pu)
        low_s = _time_s(hookup, level_pu * (1 + _LEVEL_TOLERANCE)) * (1 - _TIME_TOLERANCE) - hookup.cycle_s
        high_s = _time_s(hookup, level_pu * (1 - _LEVEL_TOLERANCE)) * (1 + _TIME_TOLERANCE)
        high_s += _JUDGING_CYCLES * hookup.cycle_s
        if level_pu > _MOST_PU:
            yield Untested("24", name, "the relay takes so high a voltage for a failed VT")
        elif high_s > hookup.longest_s:
            yield Untested("24", name, f"it would take over {hookup.longest_s:g} s")
        elif is_warm and own.cooling_s > hookup.longest_s:
            yield Untested("24", name, f"it needs {own.cooling_s:g} s to forget the shot before")
        else:
            before = Step(1.0 if frequency_pu != 1 else 0.1, hookup.idle(min(frequency_pu, 1.0), frequency_pu))
            shot = timed(before, hookup.idle(level_pu * frequency_pu, frequency_pu), high_s)
            pause_s = own.cooling_s if own.cooling_s <= hookup.longest_s else 0.0
            yield [
                Check(
                    "24",
                    name,
                    "time",
                    "s",
                    time_s,
                    low_s,
                    high_s,
                    [shot],
                    _OUTPUT,
                    VoltsPerHertz(hookup),
                    pause_s=pause_s,
                )
            ]
            is_warm = hookup.keeps_state


def _time_s(hookup: Hookup, level_pu: float) -> float:
    own = hookup.transformer.overexcitation
    if level_pu > own.definite_pickup_pu:
        return own.definite_delay_s
    excess = level_pu / own.inverse_pickup_pu - 1
    return max(own.inverse_factor_s / excess**2, own.definite_delay_s) if excess > 0 else math.inf
