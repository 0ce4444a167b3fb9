"""`relay87 test` passes a relay that obeys its settings, and fails the element of one that does not."""

from pathlib import Path

import pytest

from relay87.settings.load import load_settings, settings_from_data
from relay87.testset.acceptance.hookup import Hookup
from relay87.testset.acceptance.outputs import GENERAL_TRIP, Wiring
from relay87.testset.acceptance.plan import make_plan
from relay87.testset.acceptance.protocol import in_words
from tests.support.drawn_settings import draw_settings, results_of
from tests.support.injection_set import nameplate
from tests.support.nameplates import settings_with, stage_toml, transformer_toml

EXAMPLES = sorted((Path(__file__).parents[3] / "config").glob("*.toml"))


def failures(settings, relay=None, elements=()):
    results = results_of(settings, relay, elements)
    assert results
    return [in_words(each) for each in results if not each.passed]


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.name)
def test_every_example_passes(path):
    settings = load_settings(path)
    assert [failures(settings.alone(each)) for each in settings.transformer] == [[]] * len(settings.transformer)


@pytest.mark.parametrize("number", range(2))
def test_drawn_settings_pass(number):
    assert failures(settings_from_data(draw_settings(1, number))) == []


def test_a_fast_pickup_far_below_that_of_87r_passes():
    tables = "[transformer.differential]\npickup_pu = 0.8\n[transformer.fast]\npickup_pu = 0.2\n"
    assert failures(nameplate("Yd1", 50, tables=tables)) == []


def relay(table, key, value, group="YNd1"):
    """`table` is the transformer's, or after `HV.` the winding's."""
    text = f"[transformer.{table.replace('HV.', 'winding.')}]\n{key} = {value}\n"
    if table.startswith("HV."):
        text += "pickup_pu = 2\n" * ("overcurrent" in table and key != "pickup_pu")
        text += "time_multiplier = 0.1\n" * ("overcurrent" in table and key != "time_multiplier")
        tables = transformer_toml(vector_group=group, windings=(f'sv_id = "HV"\n{text}', ""))
    else:
        tables = transformer_toml(vector_group=group, windings=("sv_neutral = true", "")) + text
    return settings_with(tables)


@pytest.mark.parametrize(
    ("table", "key", "value", "factor", "element", "words"),
    [
        ("differential", "pickup_pu", 0.25, 1.15, "87R", "Pickup"),
        ("differential", "slope1_percent", 25, 0.85, "87R", "Slope 1"),
        ("differential", "slope2_percent", 60, 1.15, "87R", "Slope 2"),
        ("differential", "second_harmonic_percent", 15, 0.85, "87R", "2nd harmonic"),
        ("differential", "fifth_harmonic_percent", 35, 1.15, "87R", "5th harmonic"),
        ("differential", "unrestrained_pu", 10, 1.15, "87U", "Pickup"),
        ("negative_sequence", "pickup_pu", 0.05, 1.15, "87Q", "Pickup"),
        ("negative_sequence", "slope_percent", 30, 0.85, "87Q", "Slope"),
        ("earth_fault", "pickup_pu", 0.1, 0.85, "87N", "Pickup"),
        ("earth_fault", "slope_percent", 15, 1.15, "87N", "Slope"),
        ("HV.overcurrent", "pickup_pu", 2, 0.85, "51", "Pickup"),
        ("HV.overcurrent", "time_multiplier", 0.1, 1.15, "51", "Operate time"),
        ("HV.residual_overcurrent", "time_multiplier", 0.1, 0.85, "51N", "Operate time"),
        ("HV.breaker_failure", "delay_ms", 100, 1.15, "50BF", "Back-up trip"),
        ("HV.breaker_failure", "pickup_pu", 0.2, 0.85, "50BF", "Current"),
        ("overexcitation", "inverse_factor_s", 0.06, 1.15, "24", "Operate time"),
    ],
)
def test_a_setting_that_is_15_percent_off_fails_its_element(table, key, value, factor, element, words):
    found = failures(relay(table, key, value), relay(table, key, factor * value), [element])
    assert any(each.startswith(f"{element:5}{words}") for each in found), found


STAGES = {
    "50": {"pickup_pu": 6},
    "51": {"pickup_pu": 1.3, "trips": False},
    "51N": {"pickup_pu": 0.2},
    "51G": {"pickup_pu": 0.2},
    "46": {"pickup_pu": 0.2},
    "67": {"function": "51", "pickup_pu": 1.3, "direction": "in"},
    "67N": {"function": "51N", "pickup_pu": 0.2, "direction": "out"},
    "27": {"pickup_pu": 0.8},
    "59": {"pickup_pu": 1.1},
    "59N": {"pickup_pu": 0.3},
    "81U": {"pickup_hz": 58.5},
    "81O": {"pickup_hz": 61},
}


def with_stage(code, **changes):
    keys = {"function": code, "time_multiplier": 0.4} | STAGES[code] | changes
    windings = "", "sv_neutral = true\n" + stage_toml("one", **keys)
    return settings_with(transformer_toml(vector_group="Dyn11", windings=windings))


@pytest.mark.parametrize("code", STAGES)
def test_every_kind_of_stage_passes_all_its_tests(code):
    settings = with_stage(code)
    assert make_plan(Hookup(settings, 300, False), Wiring(settings), [code]).untested == []
    assert failures(settings, elements=[code]) == []


@pytest.mark.parametrize(
    ("code", "change", "words"),
    [
        ("51", {"trips": True}, "No trip"),
        ("59", {"trips": False}, "Trip"),
        ("67", {"direction": "out"}, "Operate time"),
        ("67N", {"angle_deg": 52}, "Lagging edge"),
        ("27", {"pickup_pu": 0.78}, "Pickup"),
        ("59N", {"time_multiplier": 0.46}, "Operate time"),
        ("81U", {"pickup_hz": 58.45}, "Pickup"),
    ],
)
def test_a_stage_that_is_set_otherwise_fails(code, change, words):
    found = failures(with_stage(code), with_stage(code, **change), [code])
    assert any(each.startswith(f"{code:5}{words}") for each in found), found


@pytest.mark.parametrize(("switch", "element"), [("flux_supervised", "87F"), ("waveshape", "87S")])
def test_a_relay_without_a_fast_element_is_too_slow(switch, element):
    [failure] = failures(relay("fast", switch, "true"), relay("fast", switch, "false"), [element])
    assert "Operate time" in failure


def test_another_vector_group_is_not_stable():
    expected, other = (relay("differential", "pickup_pu", 0.25, group) for group in ("YNd1", "YNd3"))
    assert sum("Stable" in each for each in failures(expected, other, ["87R"])) == 3


def test_with_only_a_general_trip_what_another_element_would_spoil_is_left_out():
    settings = relay("HV.overcurrent", "pickup_pu", 2)

    def untested(**members):
        plan = make_plan(Hookup(settings, 60, True), Wiring(settings, {GENERAL_TRIP: 1} | members))
        return {each.name: each.reason for each in plan.untested if each.element in ("87R", "51")}

    assert untested()["Slope 2 at 8 pu, three-phase"] == "51 would trip first"
    assert not any("51" in name or "HV" in name for name in untested())
    assert untested(**{"87T": 3}) == {}
