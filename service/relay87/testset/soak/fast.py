"""A soak as fast as the engine goes: frames in and GOOSE out, with no network and no clock."""

import itertools
import math
from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass, replace

from relay87.engine.engine import Engine
from relay87.engine.offline.replay import Replay
from relay87.testset.emulator.batches import delayed
from relay87.testset.emulator.frames import DEFAULT_START_NS
from relay87.testset.emulator.track import SECOND_NS
from relay87.testset.soak.gauges import Reading, read_engine
from relay87.testset.soak.mix import Episode, Mix, Stretch
from relay87.testset.soak.referee import BackupWatch, Played, Referee, played
from relay87.testset.workers import Workers
from relay87_protocols.goose.decode import decode_goose

STRETCH_S = 300  # the unit of work: fixed, so that results do not depend on the number of workers
_MEASURE_EVERY = 6  # episodes


@dataclass(frozen=True)
class _Job:
    mix: Mix
    stretch: int
    seconds: float


def soak_in_stretches(mix: Mix, first: int, seconds: float, workers: Workers) -> Generator[Played, None, None]:
    count = max(math.ceil(seconds / STRETCH_S), min(len(mix.sites), math.ceil(seconds)))  # no site is left out
    length_s = min(STRETCH_S, seconds / len(mix.sites or [0]))
    jobs = (_Job(mix, first + place, min(length_s, seconds - place * length_s)) for place in range(count))
    with closing(workers.map(_run, jobs, warm_up=_Job(mix, first, 1))) as results:
        for result in results:
            yield from result


def _run(job: _Job) -> list[Played]:
    return list(soak_one_engine(job.mix, job.stretch, job.seconds))


def soak_one_engine(mix: Mix, number: int, seconds: float) -> Generator[Played, None, None]:
    stretch = Stretch(mix, number)
    referee = Referee(backups=BackupWatch(stretch.settings, 0))
    engine, trips = Engine(stretch.settings), list[str]()
    engine.bus.lan_count = 1

    def drain() -> None:
        trips.extend(event.message for event in engine.read_events() if event.kind == "trip")
        for utc_ns, frame in engine.read_goose():
            if message := decode_goose(frame):
                referee.hear((utc_ns - DEFAULT_START_NS) / SECOND_NS, message)

    def play(episode: Episode, before: Reading) -> Played:
        trips.clear()
        replay.feed_frames([delayed(episode.frames, episode.start_s * SECOND_NS)])
        result = played(episode, referee, stretch.settings, read_engine(engine, before).since(before))
        return replace(result, detail=f"{trips[0]} {result.detail}") if result.wrong and trips else result

    replay, before, start_s = Replay(engine, drain, in_bulk=True), None, 0
    for place in itertools.count():
        if start_s >= seconds:
            break
        # Memory is measured between episodes: their size follows the transformer's, and would pass for growth.
        # The first episode loads the kernels, so the rounds begin after it.
        before = read_engine(engine, None if place % _MEASURE_EVERY == 1 else before)
        yield (result := play(stretch.episode(place, start_s), before))
        start_s += result.seconds
