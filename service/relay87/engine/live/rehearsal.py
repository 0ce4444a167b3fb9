"""A lone transformer's tick is rehearsed while it waits for its last stream. This changes no decision.

A processor that has slept has forgotten the tick's branches, and takes twice as long over them. Where there are several
transformers, they remind it for each other.
"""

from relay87.acquisition.resampler import resample
from relay87.engine.state import Bay
from relay87.protection.measuring.measurements import CHANNEL_COUNT
from relay87.protection.schemes.functions import finish_functions
from relay87.protection.schemes.protection import Protection, configure_protection, protect
from relay87.settings.model import Settings
from relay87_protocols.jit import kernel


def make_understudy(settings: Settings) -> Protection:
    """A copy of a lone transformer's protection, whose verdicts go nowhere. For several, it stays blank."""
    understudies = Protection.array(1)
    understudy: Protection = understudies[0]
    if len(settings.transformer) == 1:
        understudies.view("u1")[:] = 0  # so that the loop takes no page fault
        configure_protection(understudy, settings, settings.transformer[0])
    return understudy


@kernel
def rehearse_tick(understudy: Protection, bay: Bay) -> None:
    """The understudy follows one tick behind."""
    own, real = understudy.measured, bay.protection.measured
    if bay.timeline.streams[0].joined:  # for the practice alone: its result is overwritten
        resample(bay.timeline, bay.timeline.streams[0], own.values_pu[0], own.prompt_pu[0])
    own.aligned, own.host_s, own.clock.input_period_s = real.aligned, real.host_s, real.clock.input_period_s
    for row in range(own.row_count):
        for channel in range(CHANNEL_COUNT):
            own.values_pu[row, channel] = real.values_pu[row, channel]
            own.prompt_pu[row, channel] = real.prompt_pu[row, channel]
    protect(understudy)
    finish_functions(understudy.functions, own, understudy.differential)
