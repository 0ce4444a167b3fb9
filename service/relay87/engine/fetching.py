"""Calls the rows that a tick will read and write into the processor's caches, while its last sample is on the way.

They were last touched a cycle ago or more, and with many bays the tick would wait for each in its turn.
"""

from relay87.acquisition.stream import CHANNEL_COUNT
from relay87.engine.libc import prefetch
from relay87.engine.outputs.trace import fetch_next_row
from relay87.engine.state import Bay
from relay87.protection.measuring.measurements import ago
from relay87_protocols.jit import kernel
from relay87_protocols.structs import WORD_OCTETS


@kernel
def fetch_tick(bay: Bay) -> None:
    protection = bay.protection
    measured, watch, clock = protection.measured, protection.watch, protection.measured.clock
    for back in (clock.cycle_ticks - 1, -1):
        row = ago(clock, back)
        prefetch(measured.history_pu[row].ctypes.data, WORD_OCTETS * CHANNEL_COUNT * measured.row_count)
        prefetch(protection.differential.history_pu[row].ctypes.data, 1)
        prefetch(watch.waveform.history[row].ctypes.data, 1)
    angle = clock.angle + 1 if clock.angle + 1 < clock.cycle_ticks else 0
    prefetch(watch.increments.past_currents[angle].ctypes.data, 1)
    prefetch(watch.increments.past_voltages[angle].ctypes.data, 1)
    fetch_next_row(bay.history)
