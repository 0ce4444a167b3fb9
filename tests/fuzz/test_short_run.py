import json
import os
import subprocess
import sys
from pathlib import Path


def test_the_decoder_stays_within_50_000_mutated_frames():
    command = [sys.executable, "-m", "tests.fuzz.sampled_values", "--frames", "50000"]
    environment = os.environ | {"NUMBA_BOUNDSCHECK": "1"}
    done = subprocess.run(command, cwd=Path(__file__).parents[2], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    outcomes = json.loads(done.stdout)
    assert sum(outcomes.values()) == 50_000 and min(outcomes.values()) > 20, outcomes
