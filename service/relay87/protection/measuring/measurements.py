"""Each winding's channels at the relay rate: the latest values, their history, and their phasors.

The first rows are the windings. A winding with one CT set is that set. Where it has several, each has a further row,
and the winding's is their sum, with the first set's star-point current and voltages.

Everything is per unit of rated peak, so a rated sine wave has a phasor of magnitude 1.
"""

import math
from typing import Annotated

import numpy as np

from relay87.settings.model import MAX_SAMPLES_PER_CYCLE, Settings
from relay87.settings.transformer import MAX_INPUTS, MAX_WINDINGS, Transformer
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Floats, Ints, Phasors, Struct

IA, IN, VA = 0, 3, 4  # B and C follow A
CHANNEL_COUNT = 7
MAX_ROWS = MAX_WINDINGS + MAX_INPUTS
HIGHEST_HARMONIC = 7
HISTORY_CYCLES = 4
HISTORY_TICKS = HISTORY_CYCLES * MAX_SAMPLES_PER_CYCLE
FORGOTTEN_S = 10.0  # longer than any timer remembers


class Clock(Struct):
    """Where the relay stands in the cycle."""

    cycle_ticks: int
    nominal_hz: float
    frequency_hz: float
    tick_s: float  # the time between ticks
    input_period_s: float  # of the slowest stream
    count: int
    seen_s: float  # the time of the timers, which leaps over whatever the relay did not see
    history_mask: int
    angle: int  # ticks into the cycle
    rotation: Annotated[Phasors, MAX_SAMPLES_PER_CYCLE]  # the Fourier kernel, with its factor of 2/N
    harmonic_gain: Annotated[Floats, HIGHEST_HARMONIC + 1]  # undoes the resampler's droop


class Measurements(Struct):
    winding_count: int
    row_count: int
    input_count: int
    input_rows: Annotated[Ints, MAX_INPUTS]  # where the engine puts each of the transformer's current inputs
    input_windings: Annotated[Ints, MAX_INPUTS]
    phase_count: int
    clock: Clock
    host_s: float  # the host's steady clock, which runs on while samples are missing
    in_test: bool  # the samples may be a test set's
    has_open_ct: bool  # one is found, and the settings say that it must not trip
    top_oil_c: float  # these two come from inputs, and are NaN while unknown
    ambient_c: float
    tap_corrections: Annotated[
        Floats, MAX_ROWS
    ]  # from a tap position: multiplies a row's current in the differential
    aligned: bool  # every input's currents are good and share a clock
    clipped: bool  # some current of this tick is held at its merging unit's range, as if its CT had saturated
    seeks_frequency: bool  # so a cycle of ticks may be only a part of one
    split_windings: int  # one bit for each whose CT sets are not on one clock, so that their sum means nothing
    split_voltages: int  # and for each whose voltages are good, but at an unknown angle to its currents
    values_pu: Annotated[Floats, MAX_ROWS, CHANNEL_COUNT]  # NaN on the way in where unusable; then 0
    prompt_pu: Annotated[Floats, MAX_ROWS, CHANNEL_COUNT]  # the same without the anti-alias filter
    good_ticks: Annotated[Ints, MAX_ROWS, CHANNEL_COUNT]  # in a row; kept at IA, IN and VA for their groups
    phasors: Annotated[Phasors, MAX_ROWS, CHANNEL_COUNT]
    sums_pu: Annotated[Floats, MAX_ROWS, CHANNEL_COUNT]  # over the last cycle
    largest_pu: Annotated[Floats, HISTORY_TICKS]  # of all currents, at each tick
    history_pu: Annotated[Floats, HISTORY_TICKS, MAX_ROWS, CHANNEL_COUNT]


def row_windings(measured: Measurements) -> list[int]:
    """The winding that each row belongs to."""
    further = [
        place for place in range(measured.input_count) if measured.input_rows[place] >= measured.winding_count
    ]
    return [*range(measured.winding_count), *(int(measured.input_windings[place]) for place in further)]


def configure_measurements(measured: Measurements, settings: Settings, transformer: Transformer) -> None:
    measured.winding_count, measured.phase_count = len(transformer.measured_windings), transformer.phase_count
    windings = [each.winding_index for each in transformer.current_inputs]
    measured.row_count, measured.input_count = measured.winding_count, len(windings)
    for place, winding in enumerate(windings):
        is_shared = windings.count(winding) > 1
        measured.input_windings[place] = winding
        measured.input_rows[place] = measured.row_count if is_shared else winding
        measured.row_count += is_shared
    measured.top_oil_c = measured.ambient_c = math.nan
    measured.tap_corrections[:] = 1
    clock, ticks = measured.clock, settings.samples_per_cycle
    clock.cycle_ticks, clock.seen_s = ticks, FORGOTTEN_S
    clock.nominal_hz = clock.frequency_hz = settings.frequency_hz
    clock.tick_s = 1 / (settings.frequency_hz * ticks)
    clock.history_mask = (1 << (HISTORY_CYCLES * ticks - 1).bit_length()) - 1
    clock.rotation[:ticks] = 2 / ticks * np.exp(-2j * np.pi * np.arange(ticks) / ticks)
    clock.harmonic_gain[:] = 1


@kernel
def measure(measured: Measurements) -> None:
    """Take in the tick that the engine has put in `values_pu` and `prompt_pu`."""
    clock = measured.clock
    clock.count += 1
    clock.seen_s += clock.tick_s
    clock.angle = clock.angle + 1 if clock.angle + 1 < clock.cycle_ticks else 0
    now, cycle_ago = ago(clock, 0), ago(clock, clock.cycle_ticks)
    if has_ring(measured):
        _add_up_windings(measured)
    largest_pu, rotation = 0.0, clock.rotation[clock.angle]
    for row in range(measured.row_count):
        for first, end in ((IA, IN), (IN, VA), (VA, CHANNEL_COUNT)):
            _check_group(measured, row, first, end)
        if measured.split_windings >> row & 1:
            measured.good_ticks[row, IA] = 0
        for channel in range(CHANNEL_COUNT):
            value_pu = measured.values_pu[row, channel]
            change_pu = value_pu - measured.history_pu[cycle_ago, row, channel]
            measured.phasors[row, channel] += change_pu * rotation
            measured.sums_pu[row, channel] += change_pu
            measured.history_pu[now, row, channel] = value_pu
            largest_pu = max(largest_pu, abs(value_pu) if channel < VA else 0.0)
    measured.largest_pu[now] = largest_pu


@kernel
def _check_group(measured: Measurements, row: int, first: int, end: int) -> None:
    """An unusable value enters the sums as 0, and `good_ticks` keeps every element off them until it has left."""
    total = 0.0
    for channel in range(first, end):
        total += measured.values_pu[row, channel]
    if math.isfinite(total):
        measured.good_ticks[row, first] += 1
        return
    measured.good_ticks[row, first] = 0
    for channel in range(first, end):
        measured.values_pu[row, channel] = measured.prompt_pu[row, channel] = 0.0


@kernel
def break_row(measured: Measurements, row: int) -> None:
    """Its next values do not follow on from its last."""
    for channel in range(CHANNEL_COUNT):
        measured.good_ticks[row, channel] = 0


@kernel
def _add_up_windings(measured: Measurements) -> None:
    for place in range(measured.input_count):
        row, winding = measured.input_rows[place], measured.input_windings[place]
        is_first = place < measured.winding_count
        for channel in range(CHANNEL_COUNT if is_first else IN):
            value_pu, prompt_pu = measured.values_pu[row, channel], measured.prompt_pu[row, channel]
            measured.values_pu[winding, channel] = value_pu + (
                0.0 if is_first else measured.values_pu[winding, channel]
            )
            measured.prompt_pu[winding, channel] = prompt_pu + (
                0.0 if is_first else measured.prompt_pu[winding, channel]
            )


@kernel
def ago(clock: Clock, ticks: int) -> int:
    """The row of a history that was written `ticks` ago. The constant shows the compiler that it is not negative."""
    return (clock.count - ticks) & clock.history_mask & (HISTORY_TICKS - 1)


@kernel
def has_phasors(measured: Measurements, row: int, group: int) -> bool:
    return measured.good_ticks[row, group] >= measured.clock.cycle_ticks


@kernel
def has_ring(measured: Measurements) -> bool:
    """Some winding has two CT sets, so that current can pass through them and not through the transformer."""
    return measured.row_count > measured.winding_count


@kernel
def dot(first: complex, second: complex) -> float:
    return first.real * second.real + first.imag * second.imag


@kernel
def magnitude(phasor: complex) -> float:
    return math.sqrt(phasor.real * phasor.real + phasor.imag * phasor.imag)  # abs() is five times slower
