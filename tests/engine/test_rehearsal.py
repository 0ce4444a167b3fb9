from relay87.engine.live.rehearsal import make_understudy, rehearse_tick
from tests.support.bench import Bench, between, frames
from tests.support.nameplates import settings_with, transformer_toml
from tests.support.waves import FAULT_S, internal_fault


def test_a_rehearsal_runs_the_protection_and_leaves_the_bay_as_it_was():
    settings = settings_with(transformer_toml())
    bench = Bench(settings).play(between(frames(settings, internal_fault(settings)), 0, FAULT_S + 0.001))
    understudy, before = make_understudy(settings), bench.engine.state.words.tobytes()
    for _ in range(100):
        rehearse_tick(understudy, bench.bay)
    assert understudy.measured.clock.count == 100 and understudy.differential.ready
    assert bench.engine.state.words.tobytes() == before
