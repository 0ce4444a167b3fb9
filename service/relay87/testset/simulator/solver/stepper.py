"""The time loop, between one change of the switches and the next."""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

from relay87.testset.simulator.solver.arcs import Arc, apply_arcs, settle_arcs
from relay87.testset.simulator.solver.instruments import Channels, LowPass, measure
from relay87.testset.simulator.solver.iron import Iron, accept_limbs, add_reaction, couple_limbs, solve_limbs
from relay87.testset.simulator.solver.lanes import LANES, Lanes, add_product, load, store
from relay87.testset.simulator.solver.network import Flags
from relay87_protocols.jit import kernel, wide_kernel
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
    channels: Sequence[Channels]
    arcs: Sequence[Arc]
    gaps_pu: Floats  # [arc, half-cycle, voltage]
    state: Floats
    earlier_state: Floats
    samples: Floats  # [sample, channel]


class Circuit(NamedTuple):
    """What lasts until a switch moves. The outputs are the states, the channels, the arcs, then the parted poles.

    The states and the channels fill whole lanes, and all that has a place for each output is `padded`.
    """

    response: Floats  # [input, output]; the inputs are the states' history, then cos ωt and sin ωt
    limb_response: Floats  # [limb, output]
    arc_response: Floats  # [arc, output]
    saturated_response: Floats  # the same with the limbs' currents, at their present slopes
    constant: Floats  # what direct voltages add to each output
    inputs: Floats
    outputs: Floats
    unsaturated: Floats  # the outputs without the limbs' currents
    pole_currents: Floats  # at the last step
    chopped_pu: Floats  # an arc this weak goes out without waiting for a zero
    extinguished: Flags


@wide_kernel
def advance(run: Run, circuit: Circuit, stop_step: int) -> None:
    """Runs up to `stop_step`, or up to the step in which a pole clears, which is left to be taken anew."""
    clock, iron, state, inputs, outputs = run.clock, run.iron, run.state, circuit.inputs, circuit.outputs
    measured, poles = outputs[len(state) :], outputs[len(state) + LANES * len(run.channels) + len(run.arcs) :]
    cosine = len(circuit.response) - 2
    couple_limbs(iron, circuit.limb_response)
    for at in range(0, len(state), LANES):
        store(inputs, at, _history(load(state, at), load(run.earlier_state, at)))
    source, turn = cmath.rect(1.0, clock.angle_per_step_rad * clock.step), cmath.rect(1.0, clock.angle_per_step_rad)
    # A sample is overwritten until its own step comes, the last of those that round up to it.
    sample = max(-(-clock.step // clock.steps_per_sample), 0)
    while clock.step < stop_step:
        weight, voltage = _fade(clock), _voltage(clock)
        inputs[cosine], inputs[cosine + 1] = voltage * source.real, voltage * source.imag
        add_product(circuit.unsaturated, circuit.constant, inputs, circuit.response)
        _solve_with_arcs(run, circuit, weight)
        if _pole_clears(poles, circuit.pole_currents, circuit.chopped_pu, circuit.extinguished):
            return
        accept_limbs(iron)
        for index in range(len(run.arcs)):
            run.arcs[index].direction = run.arcs[index].trial_direction
        for at in range(0, len(state), LANES):
            store(inputs, at, _history(load(outputs, at), load(state, at)))
            store(run.earlier_state, at, load(state, at))
            store(state, at, load(outputs, at))
        measure(run.channels, run.low_pass, measured, weight, run.samples[sample])
        sample += clock.step == sample * clock.steps_per_sample
        clock.step += 1
        source *= turn


@kernel
def _history(last: Lanes, before: Lanes) -> Lanes:
    return (4.0 * last - before) * (1 / 3)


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
    for arc in run.arcs:
        arc.trial_direction, arc.applied_pu = arc.direction, 0.0
    for attempt in range(ARC_ROUNDS + 1):
        apply_arcs(run.arcs, circuit.arc_response, unsaturated)
        solve_limbs(iron, unsaturated, weight)
        add_product(outputs, unsaturated, iron.current_pu, circuit.limb_response)
        if attempt == ARC_ROUNDS or not len(run.arcs):
            return
        # A saturated limb may draw far more than all the rest. An arc that overlooked it would overshoot for ever.
        for index in range(len(run.arcs)):
            add_reaction(
                iron, circuit.saturated_response[index], circuit.arc_response[index], circuit.limb_response
            )
        if not settle_arcs(run.arcs, run.gaps_pu, circuit.saturated_response, outputs, run.clock.step):
            return


@kernel
def _pole_clears(currents: Floats, last_currents: Floats, chopped_pu: Floats, extinguished: Flags) -> bool:
    any_out = False
    for pole in range(len(last_currents)):
        if currents[pole] * last_currents[pole] < 0 or abs(currents[pole]) < chopped_pu[pole]:
            extinguished[pole] = any_out = True
        last_currents[pole] = currents[pole]
    return any_out
