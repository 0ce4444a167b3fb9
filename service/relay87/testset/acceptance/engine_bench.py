"""Plays each shot to a fresh engine, as frames in and GOOSE out, with no network and no clock."""

from collections.abc import Generator

from relay87.engine.engine import Engine
from relay87.engine.offline.replay import Replay
from relay87.settings.model import Settings
from relay87.testset.acceptance.checks import Check, Result, Shot
from relay87.testset.acceptance.injection import Sequencer, Step
from relay87.testset.acceptance.outputs import Log, Wiring
from relay87.testset.acceptance.plan import Plan
from relay87.testset.emulator.frames import DEFAULT_START_NS
from relay87.testset.emulator.track import SECOND_NS
from relay87_protocols.goose.decode import decode_goose

LONGEST_S = 300.0
_START_S = 1.0  # for the relay to find the streams and settle
_UNHEARD_S = 3.0  # and for an input that could block to count as lost, and so as off
_LEAST_PIECE_S, _MOST_PIECE_S = 0.25, 4.0


def run_on_engine(plan: Plan, relay: Settings, group: str | None = None) -> Generator[Result, None, None]:
    """`relay` has the settings of the engine, which need not be those that the plan expects."""
    wiring = Wiring(relay)
    for check in plan.checks:
        yield Result(check, [_play(plan, check, shot, relay, wiring, group) for shot in check.shots])


def _play(plan: Plan, check: Check, shot: Shot, relay: Settings, wiring: Wiring, group: str | None) -> float | None:
    engine, log = Engine(relay), Log(wiring)
    engine.bus.lan_count = 1
    engine.resume_groups(0, group, None)

    def drain() -> None:
        for utc_ns, frame in engine.read_goose():
            if message := decode_goose(frame):
                log.hear((utc_ns - DEFAULT_START_NS) / SECOND_NS, message)

    start_s = _START_S + _UNHEARD_S * any(point.may_block for point in engine.bays[0].inputs.points)
    sequencer = Sequencer(plan.hookup.settings, [Step(start_s, plan.hookup.idle()), *shot.steps])
    replay, from_s, value = Replay(engine, drain), 0.0, None
    while value is None and from_s < sequencer.duration_s:
        piece_s = min(max(from_s / 4, _LEAST_PIECE_S), _MOST_PIECE_S) if from_s else start_s + _LEAST_PIECE_S
        replay.feed_frames([sequencer.frames(from_s, from_s + piece_s, DEFAULT_START_NS)])
        from_s, value = from_s + piece_s, check.read(shot, log, start_s)
    return value
