"""Setting groups: what may differ, who selects one, and that a switch leaves no gap."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from relay87.daemon.health import obstacle_of
from relay87.engine.engine import Engine
from relay87.engine.handover import hand_over
from relay87.engine.outputs.dataset import Health
from relay87.engine.state import Mode
from relay87_protocols.errors import InputError
from tests.support.bench import Bench, between, frames, health, tripping
from tests.support.inputs import GOOD, alarms, among, first_block, input_toml, played, state
from tests.support.nameplates import settings_with, transformer_toml
from tests.support.waves import internal_fault, load

GROUPS = """
[[transformer.group]]
name = "maintenance"
set.LV.overcurrent.instantaneous_pu = 0.5
[[transformer.group]]
name = "coarse"
block = ["87Q"]
set.differential = {pickup_pu = 0.5, slope1_percent = 40}
"""
SETTINGS = settings_with(transformer_toml() + GROUPS)


def choose(bench, group):
    bench.bay.control.group = group
    bench.bay.control.group_requests += 1
    return bench


def groups(bench):
    return [event.details["group"] for event in bench.events("setting_group")]


def test_a_group_takes_effect_and_gives_way_again():
    bench, batch = Bench(SETTINGS), frames(SETTINGS, load(SETTINGS, 0.8))
    choose(bench.play(between(batch, 0, 0.3)), 1).play(between(batch, 0.3, 0.4))
    choose(bench, 0).play(between(batch, 0.4))
    (trip,) = bench.trips
    assert trip.details["elements"] == ["50"] and 0.3 <= trip.time_s < 0.307
    assert groups(bench) == ["maintenance", "normal"] and bench.events("trip_reset")


@pytest.mark.parametrize("at_s", [0.28, 0.294, 0.299])
def test_a_switch_does_not_delay_a_trip(at_s):
    batch = frames(SETTINGS, internal_fault(SETTINGS))
    throughout = choose(Bench(SETTINGS), 2).play(batch)
    switched = choose(Bench(SETTINGS).play(between(batch, 0, at_s)), 2).play(between(batch, at_s))
    assert switched.trips[0].time_s == throughout.trips[0].time_s and switched.blocks == []
    assert switched.bay.protection.differential.pickup_pu == 0.5


def test_an_input_selects_by_number_and_a_number_without_a_group_changes_nothing():
    bench = played(GROUPS + input_toml("sg", "setting-group"), state(0.1, [3, GOOD]), state(0.3, [4, GOOD], 2))
    assert groups(bench) == ["coarse"] and alarms(bench) == ["input_failure"]


def test_the_group_of_a_lost_input_stays_but_blocks_nothing():
    tables = GROUPS + input_toml("sg", "setting-group", group="coarse")
    assert groups(played(tables, state(0.1, [True, GOOD]), state(0.3, [False, GOOD], 2))) == ["coarse", "normal"]
    assert played(tables, state(0.1, [True, GOOD])).bay.protection.blocked_elements
    lost = played(tables, state(0.1, [True, GOOD], time_allowed_to_live_ms=200))
    assert groups(lost) == ["coarse"] and lost.bay.protection.blocked_elements == 0


@pytest.mark.parametrize(("name", "pickup_pu"), [("coarse", 0.6), ("renamed", 0.25)])
def test_a_reload_keeps_the_group_by_its_name(name, pickup_pu):
    bench = choose(Bench(SETTINGS), 2).play(frames(SETTINGS, load(SETTINGS, 0.1)))
    group = f'[[transformer.group]]\nname = "{name}"\nset.differential.pickup_pu = 0.6\n'
    engine = Engine(settings_with(transformer_toml() + group))
    hand_over(bench.engine, engine)
    assert engine.bays[0].protection.differential.pickup_pu == pickup_pu


def test_a_switch_leaves_what_configuring_that_group_would():
    changed = "[transformer.differential]\npickup_pu = 0.5\nslope1_percent = 40\n"
    expected, engine = Engine(settings_with(transformer_toml() + changed)), Engine(SETTINGS)
    engine.resume_groups(0, "coarse", None)
    ours, theirs = (np.array(each.bays[0].protection).tobytes() for each in (engine, expected))
    assert ours == theirs


@pytest.mark.parametrize(
    ("line", "problem"),
    [
        ("set.differential.pickup_pu = 9", r"group\[1\].set.differential.pickup_pu: must be less"),
        ("set.differential.slope1_percent = 70", "slope2_percent must not be below"),
        ("set.differential.pikup_pu = 1", "did you mean pickup_pu"),
        ("set.rated_mva = 60", "set.rated_mva: cannot differ between groups; these can: differential, .*HV, LV"),
        ("set.LV.rated_kv = 60", "set.LV.rated_kv: cannot differ"),
        ("set.LV = 1", "set.LV: must be a table"),
        ("set.earth_fault.enabled = false", "use the group's block"),
        ('[[transformer.group]]\nname = "normal"', r"group\[2\].name: is also"),
        (input_toml("sg", "setting-group", group="b"), "'b' is no setting group; choose from normal, a"),
    ],
)
def test_refusals(line, problem):
    with pytest.raises(InputError, match=problem):
        settings_with(f'{transformer_toml()}[[transformer.group]]\nname = "a"\n{line}\n')


DIFFERENTIALS = ["87T", "87R", "87U", "87F", "87S", "87V", "87W", "87Q", "87N"]


@given(
    scheme=st.sampled_from(["default", "even-harmonic", "second-harmonic", "induced-voltage"]),
    by_input=st.lists(st.sampled_from(DIFFERENTIALS), unique=True, max_size=3),
    by_group=st.lists(st.sampled_from(DIFFERENTIALS[1:]), unique=True),
    selector=st.sampled_from(["input", "operator", "lost input"]),
    mode=st.sampled_from([Mode.ON] * 4 + list(Mode)),
    fault_pu=st.floats(1.5, 12),
)
def test_protected_means_that_a_fault_would_trip(scheme, by_input, by_group, selector, mode, fault_pu):
    tables = f'[[transformer.group]]\nname = "a"\nblock = {json.dumps(by_group)}\n'
    tables += input_toml("hold", "block", elements=by_input) + input_toml("sg", "setting-group", 2, group="a")
    settings = settings_with(f'scheme = "{scheme}"\n' + transformer_toml() + tables)
    said = state(0.01, [True, selector != "operator"], time_allowed_to_live_ms=100 if "lost" in selector else 2000)
    bench = choose(Bench(settings), int(selector == "operator"))
    bench.bay.control.mode = mode
    batch = among(frames(settings, internal_fault(settings, 0.5, size_pu=fault_pu)), said)
    says = health(first_block(bench.play(between(batch, 0, 0.29)))[-1][1])
    is_protected = obstacle_of(settings.transformer[0], bench.bay) is None
    sent = first_block(bench.play(between(batch, 0.29)))
    if is_protected:
        assert says != Health.ALARM and any(
            tripping(message) and message.all_data[1] == GOOD for _, message in sent
        )
    else:
        assert mode != Mode.ON or (says == Health.ALARM and "elements_blocked" in alarms(bench))
    assert not any("()" in event.message for event in bench.events("alarm"))
