"""The tests of the differential elements. Whichever of them trips first counts, and names the test."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from relay87.settings.earth_fault_zones import EarthFaultZone
from relay87.settings.tables.differential import UltraSaturation
from relay87.testset.acceptance.characteristic import SURELY_LOAD_PU, Characteristic
from relay87.testset.acceptance.checks import (
    RAMP,
    TOLERANCE,
    Check,
    Planned,
    Shot,
    Untested,
    ramp,
    reset,
    threshold,
    timed,
)
from relay87.testset.acceptance.hookup import Hookup
from relay87.testset.acceptance.injection import Steady, Step
from relay87.testset.acceptance.outputs import DIFFERENTIAL, UNSTABLE
from relay87_protocols.structs import Phasors

Family = Callable[[float], Steady]  # the injection at each level of the quantity under test

_LONGEST_HOLD_S = 1.05  # the manual's bound, and the time to measure
_LONGEST_CYCLES = 2.5  # for a plain fault
_SINE_WAVE_CYCLES, _FLUX_CYCLES = 0.85, 0.5  # 87R needs a whole one
_SAG_PU, _FAST_FAULT_PU, _JUST_UNDER = 0.1, 1.5, 0.94
_MULTIPLES = (2, 5, 10)
_ANGLES_DEG = (0, 45, 90, 135)
_LOAD_PU, _LOAD_S = 0.5, 0.6
_FAINT_PU, _MOST_RESTRAINT_PU = 0.01, 50.0
_ORDINALS = {2: "2nd", 4: "4th", 5: "5th"}


class DifferentialTests:
    def __init__(self, hookup: Hookup, model: Characteristic) -> None:
        self._hookup, self._model, self._own = hookup, model, hookup.transformer.differential
        self._idle, self._phases = hookup.idle(), "three-phase" if hookup.is_three_phase else "single-phase"
        paper = model.paper
        self._operate_s = hookup.cycle_s * (
            _LONGEST_CYCLES + (paper.settle_cycles if isinstance(paper, UltraSaturation) else 0)
        )

    def __iter__(self) -> Iterator[Planned]:
        codes = self._model.codes
        if "87R" in codes:
            yield from (*self._operate_times(), *self._pickups(), *self._slopes(), *self._harmonics())
        if "87S" in codes:
            yield from self._sooner("87S", 0.0, _SINE_WAVE_CYCLES)
        if self._has_87f:
            yield from self._sooner("87F", _SAG_PU, _FLUX_CYCLES)
        if "87U" in codes:
            yield self._unrestrained()
        if "87Q" in codes and self._hookup.is_three_phase:
            yield from self._negative_sequence()
        for zone in self._model.earth_zones if "87N" in codes else ():
            yield from self._earth_fault(zone)
        if codes:
            yield from self._stability()

    def _operate_times(self) -> Iterator[Planned]:
        hookup, pickup_pu = self._hookup, self._own.pickup_pu
        for state, load_pu in (("no load", 0.0), ("load", _LOAD_PU)):
            before = self._idle.plus(hookup.through(0, 1, load_pu * hookup.positive))
            for multiple in _MULTIPLES:
                fault = before.plus(hookup.into(0, multiple * pickup_pu * hookup.positive))
                name = f"Operate time at {multiple} × pickup, from {state}"
                yield self._operate_time("87R", name, before, _LOAD_S if load_pu else 0.0, fault, self._operate_s)

    def _operate_time(
        self, code: str, name: str, before: Steady, lead_s: float, fault: Steady, latest_s: float
    ) -> Planned:
        if self._model.multiples(fault)[code] < 1.2:
            return Untested(code, name, "the slope restrains that current")
        leads = (Step(lead_s + angle_deg / 360 * self._hookup.cycle_s, before) for angle_deg in _ANGLES_DEG)
        shots = [timed(lead, fault, latest_s) for lead in leads]
        return [Check(code, name, "time", "s", latest_s, 0.0, latest_s, shots, DIFFERENTIAL, self._model)]

    @property
    def _has_87f(self) -> bool:
        hookup, transformer = self._hookup, self._hookup.transformer
        has_voltages = any(each.voltage_places for each in transformer.analog_inputs)
        is_on = hookup.scheme == "default" and transformer.fast.flux_supervised and has_voltages
        return is_on and not {"87F", "87T"} & {*hookup.blocked}

    def _sooner(self, code: str, sag_pu: float, latest_cycles: float) -> Iterator[Planned]:
        """A fault fed through a reactance, out of load. It begins at the voltage's crest, and so has no offset."""
        hookup, model = self._hookup, self._model
        # The load lags as the fault does. A balanced current at right angles to it would pass for a slipped sample.
        before = self._idle.plus(hookup.through(0, 1, -1j * _LOAD_PU * hookup.positive))
        lead, words = Step(_LOAD_S + hookup.cycle_s / 4, before), ", and a sag" * bool(sag_pu)

        def fault(lines: Phasors, current_pu: float) -> Steady:
            return before.plus(hookup.into(0, -1j * current_pu * lines), hookup.voltages(-sag_pu * lines))

        current_pu, latest_s = max(_FAST_FAULT_PU, 5 * model.fast_pickup_pu), latest_cycles * hookup.cycle_s
        name, steady = (
            f"Operate time for {current_pu:.3g} pu in phase A{words}",
            fault(hookup.one_phase(0), current_pu),
        )
        shots = [timed(lead, steady, latest_s)]
        if model.fast_multiple(steady) < 3:
            yield Untested(code, name, "the slope leaves that current too near the characteristic")
        else:
            yield [Check(code, name, "time", "s", latest_s, 0.0, latest_s, shots, DIFFERENTIAL, model)]
        if edge := model.edge(partial(fault, hookup.positive), 0, current_pu):
            name = f"Holds for a step to {100 * _JUST_UNDER:.0f} % of the characteristic{words}"
            steady = fault(hookup.positive, _JUST_UNDER * edge[0])
            if model.fast_multiple(steady) > 1:
                yield Untested(code, name, "fast.pickup_pu is set to trip for that step")
            else:
                shots = [Shot([lead, Step(0.3, steady)], 1)]
                yield [Check(code, name, "hold", "trips", 0, 0, 0, shots, UNSTABLE, model)]

    def _pickups(self) -> Iterator[Planned]:
        hookup = self._hookup
        for place, name in enumerate(hookup.names):
            yield self._ramp("87R", f"Pickup, {self._phases} into {name}", self._alone(place, hookup.positive))
            if hookup.is_three_phase:
                family = self._alone(place, hookup.one_phase(place % 3))
                yield self._ramp("87R", f"Pickup, phase {'ABC'[place % 3]} alone into {name}", family)
        families = [self._alone(place, hookup.positive) for place in range(len(hookup.names))]
        if (edge := self._model.edge(families[0], 0, self._own.unrestrained_pu)) and edge[1] != "87S":
            (pickup_pu, code), name = edge, f"Reset, {self._phases}"
            checks = (
                reset(code, name, pickup_pu, each, 2 * self._dwell_s(code), DIFFERENTIAL) for each in families
            )
            yield [replace(each, subject=self._model) for each in checks]

    def _slopes(self) -> Iterator[Planned]:
        own, hookup = self._own, self._hookup
        corner_pu = 100 * own.pickup_pu / own.slope1_percent
        on_first = [corner_pu + share * (own.breakpoint_pu - corner_pu) for share in (0.4, 0.95)]
        # With a restraint factor of 1, twice the breakpoint would lie just where 87Q begins to need the slope.
        on_second = [multiple * max(own.breakpoint_pu, corner_pu / 2) for multiple in (2.5, 4)]
        points = [(1, each) for each in on_first if corner_pu < own.breakpoint_pu] + [
            (2, each) for each in on_second
        ]
        for number, (slope, restraint_pu) in enumerate(points):
            name = f"Slope {slope} at {restraint_pu:.3g} pu"
            yield self._ramp("87R", f"{name}, {self._phases}", self._restrained(restraint_pu, hookup.positive))
            if hookup.is_three_phase and number % 2:
                family = self._restrained(restraint_pu, hookup.one_phase(0))
                yield self._ramp("87R", f"{name}, phase A alone", family)

    def _harmonics(self) -> Iterator[Planned]:
        own, hookup = self._own, self._hookup
        current_pu = min(max(1.0, 2 * own.pickup_pu), 0.8 * own.unrestrained_pu)
        fundamental = hookup.into(0, current_pu * hookup.positive)
        for order in self._model.harmonic_shares:
            harmonics = hookup.into(0, current_pu * hookup.positive**order / 100)

            def steady_at(percent: float, order: int = order, harmonics: Phasors = harmonics) -> Steady:
                return replace(self._idle.plus(fundamental), order=order, harmonics=percent * harmonics)

            name = f"{_ORDINALS[order]} harmonic that holds {current_pu:.3g} pu"
            if not (edge := self._model.edge(steady_at, 200, 0)):
                yield Untested("87R", name, "a harmonic does not decide whether that current trips")
                continue
            # The fundamental comes slowly and after its harmonic, since a step of it has harmonics of its own.
            first = steady_at(edge[0] * (2 - RAMP[0]))
            rise = (first.plus((share - 1) * fundamental) for share in np.linspace(0, 1, 20))
            lead = [
                Step(hookup.cycle_s * (0.5 if number else 2), each, 2 * edge[0]) for number, each in enumerate(rise)
            ]
            shot = ramp(edge[0], steady_at, self._dwell_s("87R"), _LONGEST_HOLD_S, lead, falling=True)
            yield [replace(threshold("87R", name, "%", edge[0], shot, DIFFERENTIAL), subject=self._model)]

    def _unrestrained(self) -> Planned:
        """87R would trip first, unless so much passes through that its slope lies above 87U."""
        name, restraints_pu = f"Pickup, {self._phases}", np.arange(1, _MOST_RESTRAINT_PU + 1)
        enough = restraints_pu[self._model.sloped_pu(restraints_pu) > RAMP[-1] * self._own.unrestrained_pu]
        if not len(enough):
            return Untested("87U", name, f"87R trips first, even with {_MOST_RESTRAINT_PU:g} pu of restraint")
        family = self._restrained(enough[0], self._hookup.positive)
        return self._ramp("87U", f"{name}, with {enough[0]:g} pu of restraint", family)

    def _negative_sequence(self) -> Iterator[Planned]:
        hookup, own = self._hookup, self._hookup.transformer.negative_sequence
        alone = self._alone(0, hookup.negative)
        yield self._ramp("87Q", f"Pickup, negative sequence into {hookup.names[0]}", alone)
        passing_pu = min(2 * own.pickup_pu / (own.slope_percent / 100), 0.95 * SURELY_LOAD_PU)
        passing = hookup.through(0, 1, passing_pu * hookup.negative)
        yield self._ramp("87Q", f"Slope, with {passing_pu:.3g} pu passing", lambda pu: alone(pu).plus(passing))
        latest_s = self._dwell_s("87Q")
        for multiple in _MULTIPLES:
            name, fault = f"Operate time at {multiple} × pickup", alone(multiple * own.pickup_pu)
            yield self._operate_time("87Q", name, self._idle, 0.0, fault, latest_s)

    def _earth_fault(self, own: EarthFaultZone) -> Iterator[Planned]:
        hookup, winding, name = self._hookup, own.neutral_winding, self._hookup.names[own.neutral_winding]

        def alone(current_pu: float) -> Steady:
            return self._idle.plus(hookup.star_point(winding, current_pu))

        yield self._ramp("87N", f"Pickup, into the star point of {name}", alone)
        load_pu = 2 * own.pickup_pu / (own.slope_percent / 100)
        load = hookup.through(winding, int(winding == 0), load_pu * hookup.positive)
        yield self._ramp("87N", f"Slope of {name}, with {load_pu:.3g} pu of load", lambda pu: alone(pu).plus(load))
        for multiple in _MULTIPLES:
            title, fault = f"Operate time of {name} at {multiple} × pickup", alone(multiple * own.pickup_pu)
            yield self._operate_time("87N", title, self._idle, 0.0, fault, self._operate_s)

    def _stability(self) -> Iterator[Planned]:
        """Current that passes through as the vector group has it, at full load and as in a fault outside."""
        hookup, transformer = self._hookup, self._hookup.transformer
        fault_pu, patterns = min(100 / (transformer.impedance_percent or 12), 10), {self._phases: hookup.positive}
        if hookup.is_three_phase:
            patterns |= {"B to C": hookup.one_phase(1) - hookup.one_phase(2), "A to earth": hookup.one_phase(0)}
        for place, name in list(enumerate(hookup.names))[1:]:
            for words, lines in patterns.items():
                source, sink = (
                    (place, 0) if transformer.connections[hookup.windings[place]].has_neutral else (0, place)
                )
                title = f"Stable, {words}, between {hookup.names[0]} and {name}"
                yield [self._hold(title, hookup.through(source, sink, lines), each) for each in (fault_pu, 1.2)]

    def _hold(self, name: str, phasors: Phasors, most_pu: float) -> Check:
        steps = [Step(0.3, self._idle.plus(current_pu * phasors)) for current_pu in (1, most_pu)]
        name, shots = f"{name}, up to {most_pu:.3g} pu", [Shot(steps, 0.6)]
        return Check(self._model.codes[0], name, "hold", "trips", 0, 0, 0, shots, UNSTABLE, self._model)

    def _alone(self, place: int, lines: Phasors) -> Family:
        phasors = self._hookup.into(place, lines)
        return lambda current_pu: self._idle.plus(current_pu * phasors)

    def _restrained(self, restraint_pu: float, lines: Phasors) -> Family:
        """From the first winding to the second, with a given operate current at this restraint."""
        hookup, own = self._hookup, self._own
        lines = lines / self._model.point(self._alone(0, lines)(_FAINT_PU))[1] * _FAINT_PU
        entering, leaving = hookup.into(0, lines), hookup.out_of(1, lines, 0)
        mean_pu, share = (
            (restraint_pu, 0) if own.restraint == "max" else (restraint_pu / own.restraint_factor / 2, 0.5)
        )
        return lambda pu: self._idle.plus((mean_pu + share * pu) * entering, (mean_pu + (share - 1) * pu) * leaving)

    def _ramp(self, code: str, name: str, family: Family) -> Planned:
        model = self._model
        trips_pu = next((each for each in np.geomspace(0.02, 200, 25) if model.multiple(family(each)) > 1), 0.0)
        if not (edge := model.edge(family, 0, trips_pu)):
            return Untested(code, name, "no element trips for it")
        level_pu, first = edge
        if any(model.is_in_doubt(family(share * level_pu)) for share in (1 - TOLERANCE, 1 + TOLERANCE)):
            return Untested(code, name, "so much passes through that 87Q may or may not be working")
        if model.may_meet_87w(family((1 - TOLERANCE) * level_pu)):
            return Untested(first, name, "87W may trip first")
        lead = [Step(0.2, family(0))] if model.point(family(0))[0] else []
        shot = ramp(level_pu, family, self._dwell_s(first), _LONGEST_HOLD_S, lead)
        check = threshold(first, name, "pu", level_pu, shot, DIFFERENTIAL)
        point = (lambda pu: model.point(family(pu))) if first in ("87R", "87U") else None
        return [replace(check, subject=model, point=point)]

    def _dwell_s(self, code: str) -> float:
        delay_cycles = self._hookup.transformer.negative_sequence.delay_cycles if code == "87Q" else 0
        return self._operate_s + delay_cycles * self._hookup.cycle_s
