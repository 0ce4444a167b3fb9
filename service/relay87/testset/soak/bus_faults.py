"""Which bus fault strikes a story, and when."""

import math
from collections.abc import Sequence

import numpy as np

from relay87.acquisition.waveforms import NEUTRAL, Waveforms
from relay87.settings.transformer import Transformer
from relay87.testset.emulator.faults.injection import Injection
from relay87.testset.simulator.draws.plant import Dice
from relay87.testset.soak.story import TAIL_S, Story

# Protection must go on through these, so they last through the event.
TOLERATED = ("loss", "skew", "jitter", "duplicate", "reorder", "foreign", "malformed", "simulated-twin")
# A relay may block for these, but must not trip, and must be back in time for a fault, or trip one that burns on.
BLOCKING = (
    *("burst", "outage", "pause", "invalid", "invalid-ed2", "questionable", "test", "sync", "grandmaster"),
    *("counter-jump", "restart", "conf-rev", "second-sender"),
)
CLIP = "clip"
BUS_FAULTS = (*TOLERATED, *BLOCKING, CLIP)
LEAD_FOR_BLOCKING_S = 1.5
_EARLIEST_S, _LONGEST_S, _RECOVERY_S = 0.3, 0.7, 0.5
_BEFORE_S, _ONSET_S, _AMID_S, _LONGEST_AMID_S = 0.05, 0.02, 0.3, 0.4
BURNS_ON_S = _AMID_S + _LONGEST_AMID_S + 1.0  # the relay has a second after good samples return
_LEAST_RANGE_PU, _USUAL_SCALE = 3.0, 0.001


def draw_moment(dice: Dice, start_s: float, end_s: float) -> float:
    """From 50 ms before an event to its end. Half are about its beginning, where the relay learns what it is."""
    return dice.between(start_s - _BEFORE_S, min(end_s, start_s + _ONSET_S) if dice.chance(0.5) else end_s)


def draw_clipping(dice: Dice, waveforms: Waveforms, transformer: Transformer, start_s: float) -> Injection | None:
    """Of a 9-2LE stream whose currents are large enough, at 40 to 95 % of their crest."""
    crests_a = np.fmax.reduce(np.abs(waveforms.values[:, :, : NEUTRAL + 1]), axis=(0, 2))
    options = []
    for source, crest_a in zip(transformer.current_inputs, crests_a, strict=True):
        least_a = _LEAST_RANGE_PU * math.sqrt(2) * transformer.rated_current_a(source)
        is_alone = [each.sv_id for each in transformer.current_inputs].count(source.sv_id) == 1
        is_usual = source.sv_currents[0] == 1 and source.sv_current_scale == _USUAL_SCALE and not source.layout
        if is_alone and is_usual and 0.95 * crest_a > least_a:
            limit_ka = dice.between(max(0.4 * crest_a, least_a) / 1e3, 0.95 * crest_a / 1e3)
            options.append(Injection(CLIP, limit_ka, start_s, stream=source.sv_id))
    return dice.pick(options) if options else None


def draw_bus_fault(
    dice: Dice, kind: str, story: Story, rates_hz: dict[str, int], wait_ms: float, is_amid: bool
) -> Injection:
    """One that blocks is over before the event, unless it `is_amid` that."""
    streams: Sequence[str | None] = list(rates_hz)
    if kind in TOLERATED:
        amounts = {
            "loss": (0.1, 2.0),
            "skew": (0.1 * wait_ms, 0.6 * wait_ms),
            "jitter": (0.1 * wait_ms, 0.6 * wait_ms),
        }
        amount = dice.between(*amounts[kind]) if kind in amounts else None
        start_s = story.lead_s - _EARLIEST_S
        return Injection(kind, amount, start_s, story.seconds - TAIL_S / 2 - start_s, dice.pick([*streams, None]))

    duration_s = dice.spread(0.02, _LONGEST_S)
    start_s = dice.between(_EARLIEST_S, story.lead_s - _RECOVERY_S - _LONGEST_S)
    if is_amid:
        duration_s, over_s = dice.spread(0.001, _LONGEST_AMID_S), story.seconds - TAIL_S
        start_s = draw_moment(dice, story.lead_s, over_s if story.truth.trip == "never" else story.lead_s + _AMID_S)
        duration_s = min(duration_s, over_s + TAIL_S / 2 - start_s)
    stream = dice.pick([*streams, None] if kind in ("outage", "pause", "invalid", "sync") else streams)
    amount = {
        "burst": round(dice.between(3, 40)),
        "pause": math.floor(1e3 * duration_s),  # any longer, and later frames would overtake those held
        "restart": round(500 * duration_s),
        "counter-jump": round(dice.between(0.1, 0.9) * min(rates_hz.values())),
    }.get(kind)
    return Injection(kind, amount, start_s, duration_s, stream)


def in_words(injection: Injection) -> str:
    """As `publish --inject` takes it."""
    amount = "" if injection.amount is None else f"={injection.amount:g}"
    stream = "" if injection.stream is None else f",stream={injection.stream}"
    duration = f",duration={injection.duration_s:g}" * (injection.duration_s < math.inf)
    return f"{injection.kind}{amount},start={injection.start_s:g}{duration}{stream}"
