"""The tests of 50BF. The differential trips for a fault, and the current through one breaker goes on or ends."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from relay87.acquisition.waveforms import CURRENTS
from relay87.settings.tables.breakers import BreakerFailure
from relay87.testset.acceptance.characteristic import Characteristic
from relay87.testset.acceptance.checks import COARSE_RAMP, Check, Planned, Shot, Untested, threshold, timed
from relay87.testset.acceptance.hookup import Hookup
from relay87.testset.acceptance.injection import Steady, Step
from relay87.testset.acceptance.outputs import BREAKER_FAILURE, DIFFERENTIAL, RETRIP, Output

_TOLERANCE = 0.01
_TRIP_CYCLES = 3
_LATE_CYCLES = 0.25


@dataclass(frozen=True, eq=False)
class Breaker:
    place: int
    own: BreakerFailure
    code = BREAKER_FAILURE

    @property
    def output(self) -> Output:
        return Output(BREAKER_FAILURE, (f"RBRF{self.place + 1}.OpEx",))

    def operate_s(self, steady: Steady) -> float:
        """Once there is a trip."""
        return 0.0 if np.abs(steady.phasors[self.place, CURRENTS]).max() > 0.9 * self.own.pickup_pu else math.inf


def breakers_of(hookup: Hookup) -> list[Breaker]:
    tables = map(hookup.transformer.breaker_failure_of, range(len(hookup.names)))
    return [
        Breaker(place, own) for place, own in enumerate(tables) if own and BREAKER_FAILURE not in hookup.blocked
    ]


def breaker_failure_tests(hookup: Hookup, model: Characteristic, breaker: Breaker) -> Iterator[Planned]:
    own, name, cycle_s = breaker.own, hookup.names[breaker.place], hookup.cycle_s
    fault_pu = max(5 * hookup.transformer.differential.pickup_pu, 5 * own.pickup_pu)
    idle, delay_s = hookup.idle(), own.delay_ms / 1e3
    fault = idle.plus(hookup.into(breaker.place, fault_pu * hookup.positive))
    if model.multiple(fault) < 1.2:
        yield Untested(BREAKER_FAILURE, f"Breaker {name}", "no differential element trips to start it")
        return
    retrip = Output(RETRIP, (f"RBRF{breaker.place + 1}.OpIn",))
    for words, output, time_ms in (
        ("Retrip", retrip, own.retrip_ms),
        ("Back-up trip", breaker.output, own.delay_ms),
    ):
        if time_ms is not None:
            time_s = time_ms / 1e3
            # After a very quick trip, the detector has yet to see the current.
            limits_s = time_s * (1 - _TOLERANCE), max(time_s * (1 + _TOLERANCE), cycle_s) + _LATE_CYCLES * cycle_s
            shots = [timed(Step(0.0, idle), fault, limits_s[1] + _TRIP_CYCLES * cycle_s)]
            title = f"{words} for {name}, from the trip"
            yield [
                Check(BREAKER_FAILURE, title, "time", "s", time_s, *limits_s, shots, output, breaker, DIFFERENTIAL)
            ]

    # Another CT set keeps the trip standing, while this breaker's current comes and goes.
    elsewhere = idle.plus(hookup.into(int(breaker.place == 0), fault_pu * hookup.positive))
    dwell_s, own_current = delay_s + _TRIP_CYCLES * cycle_s, hookup.into(breaker.place, hookup.positive)
    tripped = Step(2 * dwell_s, elsewhere)
    levels = [share * own.pickup_pu for share in COARSE_RAMP]
    steps = [tripped, *(Step(dwell_s, elsewhere.plus(each * own_current), each) for each in levels)]
    title, shot = f"Current that shows {name} closed", Shot(steps, dwell_s * len(steps))
    yield [replace(threshold(BREAKER_FAILURE, title, "pu", own.pickup_pu, shot, breaker.output), subject=breaker)]
    shots = [Shot([tripped, Step(delay_s - cycle_s, elsewhere.plus(fault_pu * own_current)), tripped], 5 * dwell_s)]
    title = f"No back-up trip if {name} opens a cycle before"
    yield [Check(BREAKER_FAILURE, title, "hold", "trips", 0, 0, 0, shots, breaker.output, breaker)]
