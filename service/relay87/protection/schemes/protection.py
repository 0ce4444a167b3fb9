"""One tick of protection: measure, supervise, run each scheme's functions, and guard what they say."""

from collections.abc import Sequence
from typing import Annotated

from relay87.protection.elements.verdict import Verdict
from relay87.protection.measuring.differential import Differential, configure_differential, update_differential
from relay87.protection.measuring.measurements import (
    CHANNEL_COUNT,
    FORGOTTEN_S,
    Measurements,
    configure_measurements,
    measure,
)
from relay87.protection.schemes.functions import Functions, configure_functions, run_functions
from relay87.protection.schemes.guards import Guards, configure_guards, guard
from relay87.protection.supervision.watch import Supervision, configure_supervision, supervise
from relay87.settings.model import Settings
from relay87.settings.transformer import SCHEMES, Transformer
from relay87_protocols.jit import kernel
from relay87_protocols.structs import KEPT, SIGNAL, Struct

SCHEME_COUNT = len(SCHEMES)
DEFAULT = SCHEMES.index("default")


class Protection(Struct):
    tripping_scheme: int
    blocked_elements: int  # one bit each: the engine sets those that an input blocks
    alarms: Annotated[int, KEPT]  # one bit for each Alarm
    hold: Annotated[float, SIGNAL]  # the tripping scheme's Hold
    guards: Guards
    verdicts: Annotated[Sequence[Verdict], SCHEME_COUNT]
    measured: Measurements
    differential: Differential
    watch: Supervision
    functions: Functions


def configure_protection(protection: Protection, settings: Settings, transformer: Transformer) -> None:
    protection.tripping_scheme = SCHEMES.index(settings.scheme_of(transformer))
    configure_measurements(protection.measured, settings, transformer)
    configure_differential(protection.differential, protection.measured, settings, transformer)
    configure_supervision(protection.watch, settings, transformer)
    configure_guards(protection.guards)
    configure_functions(protection.functions, settings, transformer)


@kernel
def protect(protection: Protection) -> None:
    """Run one tick. Each running scheme leaves its result in `verdicts`."""
    measured, differential, watch = protection.measured, protection.differential, protection.watch
    verdicts = protection.verdicts
    if differential.good_ticks and not measured.aligned:
        _forget(protection)
    measure(measured)
    update_differential(differential, measured)
    alarms = supervise(watch, measured, differential)
    measured.has_open_ct = watch.cts.open_lines != 0 and watch.cts.restrains
    for scheme in range(SCHEME_COUNT):
        verdicts[scheme].elements = verdicts[scheme].alarms = verdicts[scheme].hold = 0
        verdicts[scheme].starts = verdicts[scheme].stages = 0
        verdicts[scheme].blocked = protection.blocked_elements
    run_functions(protection.functions, measured, differential, watch, verdicts, protection.tripping_scheme)
    for scheme in range(SCHEME_COUNT):
        if verdicts[scheme].elements:
            guard(
                protection.guards, verdicts[scheme], measured, watch, protection.blocked_elements, scheme == DEFAULT
            )
        alarms |= verdicts[scheme].alarms
    protection.alarms, protection.hold = alarms, verdicts[protection.tripping_scheme].hold


@kernel
def interrupt(protection: Protection) -> None:
    """The next tick does not follow on from the last, so nothing in the histories may be used."""
    _forget(protection)
    for row in range(protection.measured.row_count):
        for channel in range(CHANNEL_COUNT):
            protection.measured.good_ticks[row, channel] = 0


@kernel
def _forget(protection: Protection) -> None:
    """After a gap, a start, a reload or a test. Every timer drops out, and a new cycle must fill the histories."""
    protection.differential.good_ticks, protection.differential.ready = 0, False
    protection.measured.clock.seen_s += FORGOTTEN_S
