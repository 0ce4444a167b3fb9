"""The rest of the bay in a soak: the GOOSE of its inputs, sound or doubtful, and what breaker failure must do."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import takewhile

from relay87.protection.schemes.routing import GENERAL, breakers_of_input
from relay87.settings.tables.breakers import BreakerFailure
from relay87.settings.tables.inputs import Input
from relay87.settings.transformer import Transformer
from relay87.testset.emulator.frames import DEFAULT_START_NS
from relay87.testset.emulator.inputs import Change, Publishers
from relay87.testset.emulator.track import SECOND_NS
from relay87.testset.judging import Judgement, Truth
from relay87.testset.simulator.draws.plant import Dice
from relay87.testset.soak.story import Story
from relay87_protocols.capture import FrameBatch
from relay87_protocols.goose.compose import encode_goose
from relay87_protocols.goose.decode import GooseMessage

INPUT_TRIP = "input-trip"  # a kind of event: load, and then a trip input
BREAKER_FAILURE = "50BF"  # begins what is said of a wrong one
INPUT_FAULTS = {  # each with the use that it needs
    **dict.fromkeys(("invalid", "test", "simulated", "conf-rev", "replayed", "silent"), "trip"),
    "wrong-position": "breaker",
    "wrong-tap": "tap",
}
_INPUT_FAULT_SHARE = 0.5
_PULSE_S, _SILENT_S = 0.05, 1.2
_STATES_PER_EPISODE = 64
_REPLAYED_AFTER_S = 3600
_DETECTOR_CYCLES = 0.7
_GOCB_REF = "SoakBAY/LLN0$GO$gcb1"


def with_bay(transformer: Transformer) -> Transformer:
    """A drawn transformer with a Buchholz relay, a breaker's position, a tap changer and breaker failure."""
    inputs = (
        Input(name="buchholz", use="trip", gocb_ref=_GOCB_REF),
        Input(name="position", use="breaker", gocb_ref=_GOCB_REF, member=2, breaker=transformer.breakers[0]),
        Input(name="tap", use="tap", gocb_ref=_GOCB_REF, member=3, middle_tap=0, step_percent=1.25),
    )
    windings = tuple(
        each.model_copy(update={"breaker_failure": BreakerFailure()})
        if each in transformer.measured_windings
        else each
        for each in transformer.winding
    )
    return transformer.model_copy(update={"input": inputs, "winding": windings})


def inputs_for(transformer: Transformer, use: str) -> list[Input]:
    """Those that can be played; of trip inputs, those that raise the general trip."""
    own = [each for each in transformer.input if each.gocb_ref and each.use == use]
    return [each for each in own if use != "trip" or breakers_of_input(each.name, transformer) == GENERAL]


def as_input_trip(load: Story) -> Story:
    return replace(load, truth=Truth("must", load.lead_s))


def draw_input_fault(dice: Dice, story: Story, transformer: Transformer, simulated: bool) -> str | None:
    """A relay that takes simulated frames is in a test mode, and obeys test signals too."""
    kinds = [
        kind
        for kind, use in INPUT_FAULTS.items()
        if inputs_for(transformer, use) and not (simulated and kind in ("test", "simulated"))
    ]
    return dice.pick(kinds) if kinds and story.kind != INPUT_TRIP and dice.chance(_INPUT_FAULT_SHARE) else None


def bay_frames(
    dice: Dice, story: Story, fault: str | None, transformer: Transformer, number: int, simulated: bool
) -> FrameBatch:
    """For the episode of that number."""
    publishers, end_ns = Publishers([transformer], simulated), DEFAULT_START_NS + story.seconds * SECOND_NS
    at_s = story.lead_s if story.kind == INPUT_TRIP else dice.between(0.05, story.lead_s)
    changes, first_st_num = (
        list(_changes(dice, story, fault, transformer, at_s)),
        (number + 1) * _STATES_PER_EPISODE,
    )
    at_ns, pulse_end_ns, silent_end_ns = (
        DEFAULT_START_NS + round((at_s + after_s) * SECOND_NS) for after_s in (0, _PULSE_S, _SILENT_S)
    )
    frames = []
    for gocb_ref in publishers.blocks:
        messages = publishers.messages(gocb_ref, changes, DEFAULT_START_NS, first_st_num)
        for time_ns, message in takewhile(lambda each: each[0] < end_ns, messages):
            if fault == "silent" and at_ns <= time_ns < silent_end_ns:
                continue
            # By the time of its state, since one sound repeat of the pulse would be a true trip.
            is_pulse = at_ns <= message.t.time_ns < pulse_end_ns
            frames.append((time_ns, encode_goose(_spoilt(message, fault) if is_pulse else message)))
    return FrameBatch.of(sorted(frames))


def _changes(
    dice: Dice, story: Story, fault: str | None, transformer: Transformer, at_s: float
) -> Iterator[Change]:
    for each in inputs_for(transformer, "breaker"):
        opened_s = story.opened_s.get(transformer.breakers[transformer.breaker_of(each)], story.seconds)
        yield Change(at_s if fault == "wrong-position" else opened_s, each, 0)
    if fault == "wrong-tap":
        each = dice.pick(inputs_for(transformer, "tap"))
        yield Change(
            at_s, each, min(max((each.middle_tap or 0) + dice.pick((-12, 12)), each.lowest_tap), each.highest_tap)
        )
    elif story.kind == INPUT_TRIP or fault not in (None, "silent", "wrong-position"):
        each = dice.pick(inputs_for(transformer, "trip"))
        yield Change(at_s, each, 1, fault if fault in ("invalid", "test") else "good")
        yield Change(at_s + _PULSE_S, each, 0)


def _spoilt(message: GooseMessage, fault: str | None) -> GooseMessage:
    if fault == "simulated":
        return replace(message, simulated=True, simulation=True)
    if fault == "conf-rev":
        return replace(message, conf_rev=message.conf_rev ^ 1)
    if fault == "replayed":
        earlier = replace(message.t, time_ns=message.t.time_ns - _REPLAYED_AFTER_S * SECOND_NS)
        return replace(message, st_num=message.st_num - _STATES_PER_EPISODE // 2, t=earlier)
    return message


def judge_backups(
    story: Story,
    transformer: Transformer,
    cycle_s: float,
    trip_s: float,
    backups_s: Mapping[str, float],
    slack_s: float,
) -> tuple[Judgement, str] | None:
    """What breaker failure did wrong, if anything.

    The simulated breakers do not hear the trip, so one that the story opens late has failed too.
    """
    for place, name in enumerate(transformer.breakers):
        if (own := transformer.breaker_failure_of(place)) and (opened_s := story.opened_s.get(name)) is not None:
            due_s, backup_s = trip_s + own.delay_ms / 1e3, backups_s.get(name)
            if backup_s is not None and backup_s < due_s - cycle_s / 4 - slack_s:
                return Judgement("false-trip", backup_s), f"{BREAKER_FAILURE} of {name} at {backup_s:.4f} s, early"
            if backup_s is not None and opened_s + _DETECTOR_CYCLES * cycle_s + slack_s < due_s:
                return Judgement(
                    "false-trip", backup_s
                ), f"{BREAKER_FAILURE} of {name}, open since {opened_s:.4f} s"
            if name == story.stuck_breaker and opened_s > due_s + cycle_s:
                if backup_s is None or backup_s > due_s + cycle_s / 4 + slack_s:
                    return Judgement("missed"), f"{BREAKER_FAILURE} of {name} did not operate at {due_s:.4f} s"
    return None
