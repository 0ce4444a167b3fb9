"""The numbers of transformers that the manual plans for on one core, and the 64 that a tuned host should hold."""

from tests.benchmarks.rig import print_table
from tests.benchmarks.scale import hold

DEFAULT_SECONDS = 60
_FLEETS = (16, 1, 0), (24, 2, 0), (64, 2, 125)  # transformers, ASDUs a frame, and µs between interrupts


def run(rig, seconds):
    print_table([hold(rig, count, asdus, seconds, gap_us) for count, asdus, gap_us in _FLEETS])
