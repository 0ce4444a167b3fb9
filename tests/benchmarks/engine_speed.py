"""How many times faster than real time the engine takes one transformer's frames, with no network."""

import time

from relay87.engine.offline.outcome import replay_frames
from relay87.testset.emulator.frames import DEFAULT_START_NS
from relay87.testset.emulator.programmes.programme import first_seconds
from relay87.testset.emulator.programmes.sources import Choices, steady_programme
from tests.benchmarks.bays import fleet_toml
from tests.benchmarks.rig import print_table, print_target
from tests.support.nameplates import settings_with

DEFAULT_SECONDS = 60
_ROUNDS = 5


def run(_rig, seconds):
    settings = settings_with(fleet_toml(1))
    batches = list(first_seconds(steady_programme(settings, Choices()).batches(DEFAULT_START_NS), seconds))
    replay_frames(settings, batches[:2])
    took_s = []
    for _ in range(_ROUNDS):
        started_s = time.process_time()
        [outcome] = replay_frames(settings, batches)
        took_s.append(time.process_time() - started_s)
        if outcome.trips or not outcome.protected:
            raise SystemExit(f"the load was not protected quietly: {outcome}")
    median_s, frame_count = sorted(took_s)[_ROUNDS // 2], sum(len(batch.starts) for batch in batches)
    speed = seconds / median_s
    print_table(
        [
            {
                "Signal, s": f"{seconds:g}",
                "times real time": round(speed),
                "ns a frame": round(1e9 * median_s / frame_count),
            }
        ]
    )
    print()
    print_target("100 times real time or more", speed >= 100)
