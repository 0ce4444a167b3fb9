"""Solves a bay through time: starts it in the steady state, and works its switches between runs of the time loop."""

import math
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from relay87.testset.simulator.bay import Bay
from relay87.testset.simulator.nameplate import leakage_impedances_pu
from relay87.testset.simulator.solver.arcs import HALF_CYCLES, Arc
from relay87.testset.simulator.solver.instruments import Probe, butterworth, fit_channels
from relay87.testset.simulator.solver.iron import Iron
from relay87.testset.simulator.solver.lanes import in_whole_lanes, padded
from relay87.testset.simulator.solver.network import PRESENT_WEIGHT, Equations, Limb, stepped_derivative
from relay87.testset.simulator.solver.stepper import NOT_QUITE_ZERO, Circuit, Clock, Run, advance
from relay87_protocols.structs import Floats

LEAST_STEPS_PER_CYCLE = 160  # the difference formula then errs by 0.05 % at the fundamental
RINGING_STEPS_PER_CYCLE = 800  # it then damps 1 kHz by 0.6 % a period
FADE_CYCLES = 2.5  # a raised cosine of this length leaves no offset in the integral of a sinusoid
LEAD_IN_CYCLES = 3.0
GEOMAGNETIC_LEAD_IN_CYCLES = 60.0  # takes the flux from its estimated offset to the true one
CHOPPED_CURRENT_PU = 0.01
# A direct current may leave a pole no zero. Its arc then lengthens, and chops four times as much every three cycles.
LENGTHENING_CYCLES, LENGTHENING = 3, 4.0
_ALMOST_DIRECT = 1e-9  # d/dθ: at 0, the charge of an isolated capacitor would be undefined
_CYCLE = np.sin(np.linspace(0, 2 * np.pi, 128, endpoint=False))
_OFFSETS_PU = np.linspace(0, 3, 151)

Item = TypeVar("Item")


def _filling_lanes(items: Sequence[Item]) -> list[Item]:
    return [*items, *[items[-1]] * (in_whole_lanes(len(items)) - len(items))]


class Transient:
    def __init__(self, bay: Bay, equations: Equations, probes: Sequence[Probe], rate_hz: float) -> None:
        self._bay, self._equations, self._rate_hz = bay, equations, rate_hz
        self._states, self._probes = _filling_lanes(equations.states), _filling_lanes(probes)
        least_steps = RINGING_STEPS_PER_CYCLE if bay.network.has_capacitors else LEAST_STEPS_PER_CYCLE
        self._steps_per_sample = math.ceil(least_steps * bay.scenario.frequency_hz / rate_hz)
        self._step_hz = rate_hz * self._steps_per_sample
        self._step_rad = math.tau * bay.scenario.frequency_hz / self._step_hz
        self._closed = equations.closed_at_start.copy()
        self._parted: dict[int, float] = {}  # the last current of each pole whose contacts have parted
        self._parted_step: dict[int, int] = {}
        self._lengthening_steps = round(LENGTHENING_CYCLES * math.tau / self._step_rad)
        self.changes: list[tuple[float, int, bool]] = []  # when which switch began or ceased to conduct
        self._direct = _DirectCurrent(bay, equations)

    def solve(self, sample_count: int) -> Floats:
        """`samples[sample, probe]`, with some spare columns at the end."""
        run = self._start(sample_count)
        end_step = (len(run.samples) - 1) * self._steps_per_sample + 1
        for at_s, switch, action in self._bay.operations:
            self._advance(run, min(math.floor(at_s * self._step_hz + 1e-6) + 1, end_step))
            self._parted.pop(switch, None)
            if action != "open":
                self._move(run, switch, action == "close")
            elif self._closed[switch]:
                self._parted[switch], self._parted_step[switch] = 0.0, run.clock.step
        self._advance(run, end_step)
        return run.samples

    def _advance(self, run: Run, stop_step: int) -> None:
        while run.clock.step < stop_step:
            poles = list(self._parted)
            ages = [(run.clock.step - self._parted_step[pole]) // self._lengthening_steps for pole in poles]
            circuit = self._circuit(poles, CHOPPED_CURRENT_PU * LENGTHENING ** np.array(ages, np.float64))
            advance(run, circuit, min(stop_step, run.clock.step + self._lengthening_steps) if poles else stop_step)
            for pole, current, out in zip(poles, circuit.pole_currents, circuit.extinguished, strict=True):
                self._parted[pole] = current
                if out:
                    self._move(run, pole, False)
                    del self._parted[pole]

    def _move(self, run: Run, switch: int, closed: bool) -> None:
        self._closed[switch] = closed
        self.changes.append((run.clock.step / self._step_hz, switch, closed))

    def _circuit(self, poles: list[int], chopped_pu: Floats) -> Circuit:
        arcs = [gap.switch for gap in self._bay.gaps]
        outputs = [*self._states, *(probe.unknown for probe in self._probes), *arcs, *poles]
        driven = np.zeros((0, len(outputs)))
        if branches := [*arcs, *self._bay.geomagnetic_sources]:
            derivative = PRESENT_WEIGHT / self._step_rad
            driven = self._equations.voltage_response(self._closed, derivative, branches)[:, outputs]
        response = padded(self._equations.step_response(self._closed, self._step_rad)[:, outputs])
        input_count = len(self._equations.states) + 2
        constant, inputs, results, unsaturated = padded(np.zeros((4, len(outputs))))
        constant[: len(outputs)] = NOT_QUITE_ZERO + self._direct.voltage_pu * driven[len(arcs) :].sum(axis=0)
        return Circuit(
            response=response[:input_count],
            limb_response=response[input_count:],
            arc_response=padded(driven[: len(arcs)]),
            saturated_response=padded(driven[: len(arcs)]),
            constant=constant,
            inputs=inputs,
            outputs=results,
            unsaturated=unsaturated,
            pole_currents=np.array(list(self._parted.values()), np.float64),
            chopped_pu=chopped_pu,
            extinguished=np.zeros(len(poles), np.bool_),
        )

    def _start(self, sample_count: int) -> Run:
        scenario, clock = self._bay.scenario, self._clock()
        derivative = stepped_derivative(clock.angle_per_step_rad, self._step_rad)
        phasors = self._equations.phasors(self._closed, derivative)[self._states]
        state, earlier_state = (
            (phasors * np.exp(1j * clock.angle_per_step_rad * (clock.step - back))).real.copy() for back in (1, 2)
        )
        for index, limb in enumerate(self._bay.network.limbs):
            if limb in self._bay.remanence_pu:
                state[index] = earlier_state[index] = self._bay.remanence_pu[limb]
            elif scenario.geomagnetic:
                offset_pu = self._direct.flux_offset_pu(limb, abs(phasors[index]))
                state[index] += offset_pu
                earlier_state[index] += offset_pu
        corner_hz = scenario.merging_unit.filter_hz
        low_pass = butterworth(self._rate_hz / 3 if corner_hz is None else corner_hz, self._step_hz)
        samples = np.empty((sample_count, len(self._probes)))
        channels = fit_channels(self._probes, self._direct.values_pu, self._step_rad, scenario.frequency_hz)
        return Run(clock, self._iron(state), low_pass, channels, *self._arcs(), state, earlier_state, samples)

    def _arcs(self) -> tuple[Sequence[Arc], Floats]:
        bay, equations = self._bay, self._equations
        arcs, gaps_pu = Arc.array(len(bay.gaps)), np.empty((len(bay.gaps), HALF_CYCLES, 3))
        for index, (arc, gap) in enumerate(zip(arcs, bay.gaps, strict=True)):
            arc.output = len(self._states) + len(self._probes) + index
            arc.first_step = gap.at_s * self._step_hz
            arc.half_cycle_steps = math.pi / self._step_rad
            gaps_pu[index] = gap.voltages
            if gap.relative:
                closed = bay.closed_until(math.nextafter(gap.at_s, math.inf))
                closed[bay.internal_faults] = closed[gap.switch] = False
                crest_pu = equations.gap_voltage(equations.phasors(closed, 1j), gap.switch)
                gaps_pu[index] *= max(crest_pu, NOT_QUITE_ZERO)
        return arcs, gaps_pu

    def _clock(self) -> Clock:
        scenario, clock = self._bay.scenario, Clock.new()
        steps_per_cycle = self._step_hz / (scenario.frequency_hz + scenario.system.frequency_offset_hz)
        clock.steps_per_sample = self._steps_per_sample
        lead_in_cycles = GEOMAGNETIC_LEAD_IN_CYCLES if scenario.geomagnetic else LEAD_IN_CYCLES
        clock.step = clock.first_step = -math.ceil(lead_in_cycles * steps_per_cycle)
        clock.fade_steps = FADE_CYCLES * steps_per_cycle
        clock.angle_per_step_rad = math.tau / steps_per_cycle
        clock.rise_steps = 1.0
        if overvoltage := scenario.overvoltage:
            clock.rise_start_step = overvoltage.at_s * self._step_hz
            clock.rise_steps = max(overvoltage.rise_s * self._step_hz, 1.0)
            clock.rise = overvoltage.factor - 1
        return clock

    def _iron(self, state: Floats) -> Iron:
        iron = Iron.new()
        iron.limb_count = len(self._bay.network.limbs)
        for index, (_, _, core) in enumerate(self._bay.network.limbs):
            iron.knee_pu[index] = core.knee_pu
            iron.saturated_susceptance_pu[index] = 1 / core.saturated_reactance_pu
            iron.coercive_current_pu[index] = core.coercive_current_pu
            iron.flux_pu[index] = state[index]
            iron.loop_current_pu[index] = -state[index] / core.magnetising_reactance_pu  # at rest no current flows
        return iron


class _DirectCurrent:
    """What a geomagnetic current leaves after flowing for minutes, so that a simulation need not wait for it.

    That is the earth's voltage that drives it, and the direct part of every unknown without saturation.
    """

    def __init__(self, bay: Bay, equations: Equations) -> None:
        self.voltage_pu, self.values_pu, self._supply_pu = 0.0, np.zeros(bay.network.size), 0.0
        if storm := bay.scenario.geomagnetic:
            index, closed = storm.winding - 1, equations.closed_at_start
            response = equations.voltage_response(closed, _ALMOST_DIRECT, bay.geomagnetic_sources).sum(axis=0)
            entering = sum(response[each.poles[0]] for each in bay.switchgear if each.winding == index)
            self.voltage_pu = storm.current_pu / entering
            self.values_pu = self.voltage_pu * response
            source = bay.scenario.side_of(index).source
            assert source
            self._supply_pu = source.reactance_pu + leakage_impedances_pu(bay.scenario, bay.transformer)[index].imag

    def flux_offset_pu(self, limb: Limb, amplitude_pu: float) -> float:
        """An estimate of the offset at which the limb's pulses of magnetising current add up to its direct current."""
        core = limb.core
        linear = 1 / core.magnetising_reactance_pu + 1 / core.zero_sequence_reactance_pu
        direct_pu = self.values_pu[limb.flux] * linear
        flux_pu = _OFFSETS_PU[:, None] + amplitude_pu * _CYCLE
        over_knee_pu = (flux_pu - flux_pu.clip(-core.knee_pu, core.knee_pu)).mean(axis=1)
        drawn_pu = linear * _OFFSETS_PU + over_knee_pu / (core.saturated_reactance_pu + self._supply_pu)
        return float(np.sign(direct_pu) * np.interp(abs(direct_pu), drawn_pu, _OFFSETS_PU))
