"""87S for an arc that strikes for one half-wave and goes out.

Iron that saturates does so again a cycle later, since its flux decays slowly. A wide pulse that does not return is
an arc's.
"""

from relay87.protection.elements.verdict import Verdict, operate
from relay87.protection.elements.waveshape import NUMBER
from relay87.protection.measuring.differential import Differential
from relay87.protection.measuring.increments import leading_phases
from relay87.protection.measuring.measurements import Measurements, magnitude
from relay87.protection.measuring.waveform import change_at, vector_at
from relay87.protection.supervision.background import least_through_change_pu
from relay87.protection.supervision.onset import FILTERED, has_grown
from relay87.protection.supervision.watch import Supervision
from relay87.settings.transformer import Transformer
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Struct

_LEAST_WIDTH_CYCLES = 1 / 3  # over its flanks
_NO_RETURN = 0.1  # of the pulse. The second pulse of even a small transformer is a third of its first.


class LonePulse(Struct):
    pickup_pu: float
    due_tick: int  # a cycle after the pulse's own has ended
    crest: complex
    needed_pu: float


def configure_lone_pulse(rule: LonePulse, transformer: Transformer) -> None:
    rule.pickup_pu = transformer.fast.pickup_pu


@kernel
def note_pulse(rule: LonePulse, measured: Measurements, watch: Supervision, least_pu: float) -> None:
    """At the end of the first cycle. Its size is taken behind the filter, which ringing does not pass."""
    clock, onset, background = measured.clock, watch.onset, watch.background
    rule.crest = 0j
    for back in range(clock.cycle_ticks):
        change = change_at(watch.waveform, clock, back)
        rule.crest = change if magnitude(change) > magnitude(rule.crest) else rule.crest
    rule.needed_pu = max(least_pu, rule.pickup_pu, background.ct_risk_pu) + background.unrest_pu
    is_wide = onset.widest_ticks > _LEAST_WIDTH_CYCLES * clock.cycle_ticks
    is_large = magnitude(rule.crest) > max(rule.needed_pu, FILTERED * onset.peak_pu)
    if is_wide and is_large and has_grown(onset, background, watch.waveform, clock):
        rule.due_tick = clock.count + clock.cycle_ticks


@kernel
def lone_pulse(
    rule: LonePulse, measured: Measurements, differential: Differential, watch: Supervision, verdict: Verdict
) -> None:
    """At `due_tick`: whether all is as it was before the pulse."""
    clock, crest_pu = measured.clock, magnitude(rule.crest)
    was_interrupted = differential.good_ticks <= 3 * clock.cycle_ticks  # before, during and after the pulse
    if was_interrupted or watch.background.through_unrest_pu > least_through_change_pu(watch.background):
        return
    for back in range(clock.cycle_ticks // 4, clock.cycle_ticks):
        before = vector_at(watch.waveform, clock, back + 2 * clock.cycle_ticks)
        if magnitude(vector_at(watch.waveform, clock, back) - before) > _NO_RETURN * crest_pu:
            return
    operate(verdict, NUMBER, leading_phases(rule.crest, measured.phase_count), crest_pu, rule.needed_pu)
