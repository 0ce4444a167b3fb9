"""The time loop, between one change of the switches and the next."""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

from relay87.testset.simulator.solver.arcs import Arc, apply_arcs, settle_arcs
from relay87.testset.simulator.solver.instruments import Channel, LowPass, measure
from relay87.testset.simulator.solver.iron import Iron, accept_limbs, couple_limbs, solve_limbs
from relay87.testset.simulator.solver.network import Flags
from relay87.testset.simulator.solver.products import add_product
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Floats, Struct

NOT_QUITE_ZERO = 1e-30  # keeps a dead circuit from decaying into denormal numbers, which are slow
ARC_ROUNDS = 3  # of solving the arcs and then the iron


class Clock(Struct):
    """Step 0 gives the first sample. The steps before it bring saturation and the CTs in gently."""

    step: int
    steps_per_sample: int
    first_step: int
    fade_steps: float
    angle_per_step_rad: float
    rise_start_step: float
    rise_steps: float
    rise: float  # of the sources' voltage, less 1


class Run(NamedTuple):
    """What lasts through a simulation."""

    clock: Clock
    iron: Iron
    low_pass: LowPass
    channels: Sequence[Channel]
    arcs: Sequence[Arc]
    gaps_pu: Floats  # [arc, half-cycle, voltage]
    state: Floats
    earlier_state: Floats
    samples: Floats  # [sample, channel]


class Circuit(NamedTuple):
    """What lasts until a switch moves. The outputs are the states, the channels, the arcs, then the parted poles.

    All that has a place for each output is `padded`.
    """

    response: Floats  # [input, output]; the inputs are the states' history, then cos ωt and sin ωt
    limb_response: Floats  # [limb, output]
    arc_response: Floats  # [arc, output]
    constant: Floats  # what direct voltages add to each output
    inputs: Floats
    outputs: Floats
    unsaturated: Floats  # the outputs without the limbs' currents
    pole_currents: Floats  # at the last step
    chopped_pu: Floats  # an arc this weak goes out without waiting for a zero
    extinguished: Flags


@kernel
def advance(run: Run, circuit: Circuit, stop_step: int) -> None:
    """Runs up to `stop_step`, or up to the step in which a pole clears, which is left to be taken anew."""
    clock, iron, state, inputs, outputs = run.clock, run.iron, run.state, circuit.inputs, circuit.outputs
    measured, poles = outputs[len(state) :], outputs[len(state) + len(run.channels) + len(run.arcs) :]
    couple_limbs(iron, circuit.limb_response)
    for index in range(len(state)):
        inputs[index] = _history(state[index], run.earlier_state[index])
    source, turn = cmath.rect(1.0, clock.angle_per_step_rad * clock.step), cmath.rect(1.0, clock.angle_per_step_rad)
    # A sample is overwritten until its own step comes, the last of those that round up to it.
    sample = max(-(-clock.step // clock.steps_per_sample), 0)
    while clock.step < stop_step:
        weight, voltage = _fade(clock), _voltage(clock)
        inputs[len(state)], inputs[len(state) + 1] = voltage * source.real, voltage * source.imag
        add_product(circuit.unsaturated, circuit.constant, inputs, circuit.response)
        if len(run.arcs):
            _solve_with_arcs(run, circuit, weight)
        else:
            solve_limbs(iron, circuit.unsaturated, weight)
            add_product(outputs, circuit.unsaturated, iron.current_pu, circuit.limb_response)
        if _pole_clears(poles, circuit.pole_currents, circuit.chopped_pu, circuit.extinguished):
            return
        accept_limbs(iron)
        for index in range(len(run.arcs)):
            run.arcs[index].direction = run.arcs[index].trial_direction
        for index in range(len(state)):
            inputs[index] = _history(outputs[index], state[index])
            run.earlier_state[index], state[index] = state[index], outputs[index]
        measure(run.channels, run.low_pass, measured, weight, run.samples[sample])
        sample += clock.step == sample * clock.steps_per_sample
        clock.step += 1
        source *= turn


@kernel
def _history(last: float, before: float) -> float:
    return (4 * last - before) * (1 / 3)


@kernel
def _fade(clock: Clock) -> float:
    steps = clock.step - clock.first_step
    return 1.0 if steps >= clock.fade_steps else 0.5 - 0.5 * math.cos(math.pi * steps / clock.fade_steps)


@kernel
def _voltage(clock: Clock) -> float:
    return 1 + clock.rise * min(max((clock.step - clock.rise_start_step) / clock.rise_steps, 0.0), 1.0)


@kernel
def _solve_with_arcs(run: Run, circuit: Circuit, weight: float) -> None:
    iron, outputs, unsaturated = run.iron, circuit.outputs, circuit.unsaturated
    apply_arcs(run.arcs, circuit.arc_response, unsaturated)
    for attempt in range(ARC_ROUNDS + 1):
        solve_limbs(iron, unsaturated, weight)
        add_product(outputs, unsaturated, iron.current_pu, circuit.limb_response)
        if attempt == ARC_ROUNDS:
            return
        if not settle_arcs(run.arcs, run.gaps_pu, circuit.arc_response, outputs, run.clock.step):
            return
        for limb in range(iron.limb_count):
            iron.current_pu[limb] = -iron.current_pu[limb]
        add_product(unsaturated, outputs, iron.current_pu, circuit.limb_response)


@kernel
def _pole_clears(currents: Floats, last_currents: Floats, chopped_pu: Floats, extinguished: Flags) -> bool:
    any_out = False
    for pole in range(len(last_currents)):
        if currents[pole] * last_currents[pole] < 0 or abs(currents[pole]) < chopped_pu[pole]:
            extinguished[pole] = any_out = True
        last_currents[pole] = currents[pole]
    return any_out
