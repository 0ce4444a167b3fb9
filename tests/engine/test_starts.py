"""Starts and stages as other devices see them: the third control block, routes, blocks and groups."""

from pathlib import Path

import pytest

from relay87.engine.outputs.dataset import control_blocks
from relay87.engine.state import Mode
from relay87.settings.load import load_settings
from tests.support.bench import Bench, between, frames
from tests.support.inputs import GOOD, among, first_block, input_toml, played, rises, route_toml, state
from tests.support.nameplates import locking_toml, settings_with, stage_toml, transformer_toml
from tests.support.waves import FAULT_S, internal_fault, load, through_fault

SECTION = stage_toml("section", "51", pickup_pu=2, time_multiplier=0.05, trips=False)
FAST = stage_toml("fast", "51", pickup_pu=3, time_multiplier=0.1)
SLOW = stage_toml("slow", "51", pickup_pu=2, time_multiplier=0.2)


def stages(bench):
    return {event.details["stage"]: round(event.time_s - FAULT_S, 2) for event in bench.events("stage")}


def third_block(bench):
    return [(time_s, message) for time_s, message in bench.goose if message.gocb_ref.endswith("gcb3")]


def test_the_third_block_is_sent_only_with_a_stage_table_or_on_request():
    def blocks(keys="", tables=""):
        settings = settings_with(transformer_toml(windings=("overcurrent.pickup_pu = 2", keys)) + tables)
        return control_blocks(settings, settings.transformer[0])

    assert list(blocks()) == [1]
    assert list(blocks(FAST)) == list(blocks(tables="[transformer.goose.third]\nenabled = true")) == [1, 3]
    assert blocks(FAST)[1] == blocks()[1]
    goose = blocks(FAST)[3][0]
    assert (goose.mac, goose.appid, goose.gocb_ref) == ("01:0C:CD:01:00:81", 0x8081, "relay87T1/LLN0$GO$gcb3")
    assert goose.conf_rev != blocks(SLOW + FAST)[3][0].conf_rev


def test_the_largest_dataset_fits_a_frame():
    many = "".join(stage_toml(f"s{number}", "51", pickup_pu=2) for number in range(10))
    names = "".join(f'{key} = "{"x" * 129}"\n' for key in ("gocb_ref", "dat_set", "go_id"))
    bench = played(f"[transformer.goose.third]\n{names}", windings=(many + many.replace('"s', '"t'), many))
    message = next(each for _, each in bench.goose if each.go_id == "x" * 129)
    assert len(message.all_data) == 2 * len(
        control_blocks(bench.engine.settings, bench.engine.settings.transformer[0])[3][1]
    )


def test_a_stage_that_does_not_trip_operates_only_its_own_member():
    bench = played("", waves=through_fault, windings=("", SECTION))
    risen = rises(bench, 3)
    assert risen.keys() == {"51, stage LV.section", "start of 51, stage LV.section", "start of 51"}
    assert risen["start of 51"] - FAULT_S < 0.01
    assert risen["51, stage LV.section"] - risen["start of 51"] == pytest.approx(0.05, abs=0.005)
    assert not bench.trips
    assert not any(value is True for _, message in first_block(bench) for value in message.all_data)


def test_the_differential_has_a_start_and_records_hold_them_all():
    bench = played("", waves=internal_fault, windings=(SECTION, ""))
    assert rises(bench, 3)["start of 87T"] - FAULT_S < 0.02
    status = bench.signals().status
    assert all(
        status[name].any() for name in ("87R.start", "51.start", "stage.HV.section", "stage.HV.section.start")
    )
    assert not status["24.start"].any()


def test_a_start_ends_with_the_fault_and_an_operation_is_held_for_a_breaker():
    bench = played("", waves=lambda each: internal_fault(each, until_s=0.37), windings=(SECTION, ""))
    operation_s, start_s = (max(s for s, each in third_block(bench) if each.all_data[at]) for at in (0, 2))
    assert start_s < 0.39 < operation_s
    assert bench.events("stage_reset")[0].time_s == pytest.approx(0.48, abs=0.012)


def test_both_fall_when_the_samples_stop():
    settings = settings_with(transformer_toml(windings=("", SECTION)) + input_toml("spare", "alarm"))
    bench = Bench(settings).play(frames(settings, through_fault(settings, 0.4)))
    assert third_block(bench)[-1][1].all_data[0:3:2] == [True, True]
    bench.play(among(between(frames(settings, load(settings, 0.01)), 1), state(0.6, [False, GOOD])))
    assert third_block(bench)[-1][1].all_data[0:3:2] == [False, False]


def test_nothing_of_a_test_reaches_service():
    settings = settings_with(transformer_toml(windings=("", SECTION + SLOW)))
    batch, bench = frames(settings, through_fault(settings, 0.9)), Bench(settings)
    bench.bay.control.mode = Mode.TEST
    bench.play(between(batch, 0, 0.48))
    bench.bay.control.mode = Mode.ON
    bench.play(between(batch, 0.48))
    assert min(s for s, each in third_block(bench) if each.all_data[:2] == [True, GOOD]) > 0.48 + 0.05
    assert bench.trips[0].time_s > 0.48 + 0.2


def test_each_stage_takes_its_own_route():
    bench = played(route_toml(["LV"], stages=["LV.fast"]), waves=through_fault, windings=("", FAST + SLOW))
    (routed,), (general,) = bench.events("breaker_trip"), bench.trips
    assert (routed.details["breaker"], routed.time_s) == ("LV", pytest.approx(FAULT_S + 0.11, abs=0.01))
    assert general.time_s == pytest.approx(FAULT_S + 0.21, abs=0.01)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [({"stages": ["fast"]}, {"LV.slow": 0.2}), ({"elements": ["51"]}, {})],
    ids=["by name", "by code"],
)
def test_an_input_blocks_a_stage_whose_time_then_starts_again(keys, expected):
    changes = state(0.1, [False]), state(FAULT_S + 0.03, [True], 2), state(FAULT_S + 0.15, [False], 3)
    bench = played(input_toml("feeder", "block", **keys), *changes, waves=through_fault, windings=("", FAST + SLOW))
    assert stages(bench) == pytest.approx(expected | {"LV.fast": 0.25}, abs=0.011)


def test_a_group_changes_and_blocks_stages():
    tables = '[[transformer.group]]\nname = "one"\nblock_stages = ["LV.fast"]\n'
    tables += "set.lv.stage.slow.time_multiplier = 0.15\n"
    tables += input_toml("select", "setting-group", group="one")
    bench = played(tables, state(0.1, [True]), waves=through_fault, windings=("", FAST + SLOW))
    assert stages(bench) == pytest.approx({"LV.slow": 0.15}, abs=0.011)


@pytest.mark.parametrize(
    ("values", "resets"),
    [((False, True), True), ((True, True), False), ((None, True), False), ((True, False), False)],
    ids=["rising", "stuck on", "first heard on", "falling"],
)
def test_only_the_rising_edge_of_an_input_resets_lockout(values, resets):
    settings = settings_with(locking_toml() + input_toml("button", "reset"))
    changes = [state(s, [on], st) for st, s, on in zip((1, 2), (0.1, 0.55), values, strict=True) if on is not None]
    bench = Bench(settings).play(among(frames(settings, internal_fault(settings, until_s=0.35)), *changes))
    assert [event.details["active"] for event in bench.events("lockout")] == [True] + [False] * resets


@pytest.mark.parametrize(("mode", "at_s"), [(Mode.ON, 0.4), (Mode.TEST, 0.7)], ids=["too soon", "in a test"])
def test_a_reset_input_leaves_a_standing_trip_and_a_real_lockout_to_a_test_set(mode, at_s):
    settings = settings_with(locking_toml() + input_toml("button", "reset"))
    samples = frames(settings, internal_fault(settings, 0.8, until_s=0.35))
    batch, bench = among(samples, state(0.1, [False]), state(at_s, [True], 2)), Bench(settings)
    bench.play(between(batch, 0, 0.6)).bay.control.mode = mode
    assert bench.play(between(batch, 0.6)).bay.locked_out


def test_a_block_of_stages_raises_the_alarm_only_once_it_is_stuck():
    changes = [state(0.1 + second, [True], 1, second, t_s=0.1) for second in range(6)]
    tables = input_toml("feeder", "block", stages=["fast"])
    bench = played(tables, *changes, waves=lambda each: load(each, 5.3), windings=("", FAST))
    assert [(event.details["alarm"], round(event.time_s, 1)) for event in bench.events("alarm")] == [
        ("elements_blocked", 5.1)
    ]


@pytest.mark.parametrize("feeder_starts", [False, True])
def test_the_example_station_opens_the_bus_section_first_unless_a_feeder_has_the_fault(feeder_starts):
    settings = load_settings(Path(__file__).parents[2] / "config/bus-section.toml")
    settings = settings.alone(settings.transformer[0])
    one, two = (f"F{number}PROT/LLN0$GO$gcbStart" for number in (1, 2))
    changes = state(0.1, [False], gocb_ref=one), state(0.1, [False], gocb_ref=two)
    changes += (state(FAULT_S + 0.04, [True], 2, gocb_ref=two),) * feeder_starts
    bench = Bench(settings).play(among(frames(settings, through_fault(settings, 0.7, 4000, size_pu=6)), *changes))
    expected = {} if feeder_starts else {"LV.section-fast": 0.11, "LV.incomer-fast": 0.26}
    assert stages(bench) == pytest.approx(expected, abs=0.011)
    assert [event.details["breaker"] for event in bench.events("breaker_trip")] == ["LV"] * (not feeder_starts)
    assert not bench.trips


@pytest.mark.parametrize(
    ("tables", "expected_s"), [(SLOW + FAST, 0.22), (FAST + SLOW, 0.31)], ids=["same", "moved"]
)
def test_a_timer_outlasts_a_reload_but_never_passes_to_another_stage(tables, expected_s):
    before, after = (settings_with(transformer_toml(windings=("", each))) for each in (SLOW + FAST, tables))
    after = after.model_copy(update={"shadow_schemes": ("even-harmonic",)})
    batch = frames(before, through_fault(before, 0.7))
    bench = Bench(before).play(between(batch, 0, FAULT_S + 0.09))
    bench.reload(after)
    assert stages(bench.play(between(batch, FAULT_S + 0.09)))["LV.slow"] == pytest.approx(expected_s, abs=0.015)
