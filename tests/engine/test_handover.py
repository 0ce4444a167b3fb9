"""New settings at any moment, on the bench, where the time without protection is exact."""

import numpy as np
import pytest

from relay87.engine.engine import Engine
from relay87.engine.handover import hand_over
from relay87.engine.kept_state import KeptState, kept_state_of, resume
from relay87.engine.state import Mode
from relay87_protocols.capture import FrameBatch
from tests.support.bench import Bench, between, frames, tripping
from tests.support.bus import preset_waveforms
from tests.support.inputs import GOCB_REF, among, input_toml, rises, state
from tests.support.nameplates import settings_with, transformer_toml
from tests.support.waves import internal_fault, load, through_fault

TABLE = transformer_toml()
CHANGES = {
    "nothing": TABLE,
    "slope": TABLE + "[transformer.differential]\nslope1_percent = 35\n",
    "rating": TABLE.replace("rated_mva = 55", "rated_mva = 60"),
    "winding": transformer_toml(windings=("sv_voltages = []", "")),
    "rate": "samples_per_cycle = 48\n" + TABLE,
    "another transformer": transformer_toml("T0") + TABLE,
}
OLD = settings_with(TABLE)


def reloaded(batch, at_s, table, before=lambda bench: None, old=OLD):
    bench = Bench(old).play(between(batch, 0, at_s))
    before(bench)
    engine = Engine(settings_with(table))
    hand_over(bench.engine, engine)
    for clock in ("started_ns", "now_ns", "next_due_ns"):  # as the live loop sets them when it starts
        engine.bus[clock] = bench.engine.bus.now_ns
    engine.bus.utc_offset_ns = bench.engine.bus.utc_offset_ns
    bench.engine = bench._replay.engine = engine
    bench.bay = engine.bays[-1]
    return bench.play(between(batch, at_s))


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("duty", ["load", "through fault", "saturated CTs", "inrush"])
def test_no_false_trip_whenever_it_comes(change, duty):
    waveforms = {
        "load": load,
        "through fault": through_fault,
        "saturated CTs": lambda settings: preset_waveforms("through-fault", settings.transformer[0]),
        "inrush": lambda settings: preset_waveforms("inrush", settings.transformer[0]),
    }[duty](OLD)
    batch = frames(OLD, waveforms)
    for at_s in (0.19, 0.203, 0.21, 0.29, 0.304, 0.33):
        bench = reloaded(batch, at_s, CHANGES[change])
        assert not [event for event in bench._events if event.kind == "trip"]
        assert not any(tripping(message) for _, message in bench.goose)


@pytest.mark.parametrize("change", CHANGES)
def test_under_100_ms_without_protection(change):
    bench = reloaded(frames(OLD, internal_fault(OLD)), 0.3, CHANGES[change])
    tripped_s = next(time_s for time_s, message in bench.goose if tripping(message))
    assert 0.3 < tripped_s < (0.325 if change in ("nothing", "another transformer") else 0.36)
    assert bench.counts(0).lost == 0


@pytest.mark.parametrize("change", CHANGES)
def test_a_standing_trip_never_drops(change):
    bench = reloaded(frames(OLD, internal_fault(OLD)), 0.35, CHANGES[change])
    states = np.array([tripping(message) for _, message in bench.goose if "T1" in message.gocb_ref], int)
    assert states[-1] and np.diff(states).min() == 0
    assert bench.bay.trips[bench.bay.protection.tripping_scheme].count == 1


@pytest.mark.parametrize("change", CHANGES)
def test_an_open_ct_is_not_forgotten(change):
    restraining, waveforms = '[transformer.supervision]\nopen_ct = "restrain"\n', load(OLD)
    waveforms.values[960:, 0, 0] = 0
    old = settings_with(TABLE + restraining)
    bench = reloaded(frames(old, waveforms), 0.4, CHANGES[change] + restraining, old=old)
    assert not any(tripping(message) for _, message in bench.goose)
    alarms = [event.details for event in bench._events if event.details.get("alarm") == "open_ct"]
    assert [each["active"] for each in alarms] == [True]


def test_mode_and_lockout_stay():
    locking = TABLE.replace("rated_mva", "lockout = true\nrated_mva")
    batch = frames(OLD, internal_fault(OLD, until_s=0.34))
    bench = reloaded(batch, 0.55, CHANGES["rating"], old=settings_with(locking))
    assert tripping(bench.goose[-1][1])

    def block(bench):
        bench.bay.control.mode = Mode.BLOCKED

    assert not any(tripping(message) for _, message in reloaded(batch, 0.2, CHANGES["slope"], block).goose)


@pytest.mark.parametrize("change", ["nothing", "slope", "rating"])
def test_a_block_and_a_breaker_failure_timer_run_on(change):
    def with_bay(table):
        inputs = input_toml("buchholz", "trip") + input_toml("hold", "block", 2, elements=["87T", "87Q"])
        return table.replace('sv_id = "T1HV"', 'sv_id = "T1HV"\nbreaker_failure = {}') + inputs

    old = settings_with(with_bay(TABLE))
    batch = among(frames(old, internal_fault(old)), state(0.05, [False, True]), state(0.32, [True, True], 2))
    bench = reloaded(batch, 0.35, with_bay(CHANGES[change]), old=old)
    operated = [event.details["elements"] for event in bench._events if event.kind in ("trip", "element")]
    assert operated == [["EXT"], ["50BF"]]
    assert rises(bench)["50BF, back-up trip for HV"] == pytest.approx(0.47, abs=0.004)
    assert [event.details["active"] for event in bench._events if event.kind == "alarm"] == [True]


HOLD = input_toml("hold", "block", elements=["87T", "87Q"])
BY_GROUP = (
    input_toml("hold", "setting-group", group="work")
    + '[[transformer.group]]\nname = "work"\nblock = ["87T", "87Q"]\n'
)


@pytest.mark.parametrize("tables", [HOLD, BY_GROUP])
@pytest.mark.parametrize(
    ("old", "new"),
    [('"hold"', '"held"'), ('"T1"', '"T9"'), ('"work"', '"job"'), ("member = 1", "member = 2"), ("gcb1", "gcb2")],
)
def test_a_block_outlasts_any_edit_until_its_input_is_heard(tables, old, new):
    before, blocks = settings_with(TABLE + tables), [GOCB_REF, GOCB_REF.replace("gcb1", "gcb2")]
    on = state(0.05, [True, True], time_allowed_to_live_ms=9000)
    batch = among(
        frames(before, internal_fault(before, 4.2)),
        on,
        *(state(4, [False, False], 2, gocb_ref=each) for each in blocks),
    )
    bench = reloaded(batch, 0.4, (TABLE + tables).replace(old, new), old=before)
    assert next(time_s for time_s, message in bench.goose if tripping(message)) == pytest.approx(4.01, abs=0.011)


@pytest.mark.parametrize(("blocked", "until_s"), [([], 3), (["87R", "87U"], 123)])
def test_after_a_start_an_input_that_is_never_heard_blocks_for_a_limited_time(blocked, until_s):
    bench = Bench(settings_with(TABLE + HOLD))
    resume(bench.engine, 0, KeptState(blocked_by_inputs=blocked))
    for time_s in (0, *np.arange(2.9, 125)):
        bench.play(FrameBatch.of([state(time_s, [], gocb_ref="another")]))
        assert bool(bench.bay.protection.blocked_elements) == (time_s < until_s)


def test_an_open_ct_is_followed_to_another_place_and_name():
    restraining, waveforms = '[transformer.supervision]\nopen_ct = "restrain"\n', load(OLD)
    waveforms.values[960:, 1, 2] = 0
    old = settings_with(TABLE + restraining)
    table = (TABLE + restraining).replace('"LV"', '"MV"').replace('"T1HV"', '"T1HV"\nsv_rate_hz = 4800')
    bench = reloaded(frames(old, waveforms), 0.4, table, old=old)
    assert not any(tripping(message) for _, message in bench.goose)
    assert kept_state_of(bench.engine.settings.transformer[0], bench.bay).ct_sets["MV"].open_lines == "C"
