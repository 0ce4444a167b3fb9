import subprocess
import sys


def test_the_demo_rides_through_inrush_and_trips_on_the_turn_fault(tmp_path):
    done = subprocess.run([sys.executable, "-m", "relay87", "demo"], capture_output=True, text=True, cwd=tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.count("no trip") == 3
    assert "trip by 87" in done.stdout
    assert not list(tmp_path.iterdir())


def test_the_demo_plays_a_scenario():
    done = subprocess.run(
        [sys.executable, "-m", "relay87", "demo", "evolving-fault"], capture_output=True, text=True
    )
    assert done.returncode == 0 and "ms after the fault began" in done.stdout, done.stdout + done.stderr
