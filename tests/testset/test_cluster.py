"""`score` and `soak` on a real Dask scheduler, on the loopback of a private network."""

import json
import os
import subprocess
import sys
from dataclasses import replace

import pytest

from relay87.testset.scoring.cases import RandomCase
from relay87.testset.scoring.scorecard import Job, score
from relay87.testset.soak import fast
from relay87.testset.soak.mix import Mix
from relay87.testset.workers import Workers
from tests.support.programs import RELAY87

ADDRESS = "tcp://127.0.0.1:8786"
LOCAL = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"


def decisions(episodes):
    return [(replace(each, reading=None), each.reading.processed, each.reading.lost) for each in episodes]


def test_two_workers_of_which_one_is_killed_give_the_results_of_one_core(network, tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(fast, "STRETCH_S", 2)
    mix, jobs = Mix(seed=2, spacing_s=1), [Job(RandomCase(2, number, "terminal")) for number in range(30)]
    soaked, scored = list(fast.soak_in_stretches(mix, 0, 40, Workers(1))), list(Workers(1).map(score, jobs))

    quiet = {"stderr": subprocess.DEVNULL, "cwd": tmp_path, "env": os.environ | {"TMPDIR": str(tmp_path)}}
    network.start([sys.executable, "-m", "distributed.cli.dask_scheduler", "--port", 8786, *LOCAL], **quiet)
    worker = [sys.executable, "-m", "distributed.cli.dask_worker", ADDRESS, "--nthreads", 1, "--no-nanny", *LOCAL]
    workers = {each.pid: each for each in (network.start(worker, **quiet) for _ in range(2))}
    with network.inside():
        with distributed.Client(ADDRESS, timeout=120, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        soaking = fast.soak_in_stretches(mix, 0, 40, Workers(scheduler=ADDRESS))
        scoring = Workers(scheduler=ADDRESS).map(score, jobs)
        early_soaked, early_scored = [next(soaking) for _ in range(5)], [next(scoring)]
        victim = early_soaked[-1].reading.process
        workers[int(victim.rpartition(":")[2])].kill()
        late_soaked = list(soaking)
        assert early_scored + list(scoring) == scored
    assert decisions(early_soaked + late_soaked) == decisions(soaked)
    assert late_soaked[-1].reading.process != victim

    done = network.run([*RELAY87, "score", "--random", 5, "--scheduler", ADDRESS, "--json"])
    assert json.loads(done.stdout)["schemes"]["default"]["total"]["cases"] == 5
