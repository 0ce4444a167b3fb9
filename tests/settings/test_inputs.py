import pytest

from relay87.settings.advice import doubts
from relay87.settings.consistency import stream_problems
from relay87_protocols.errors import InputError
from tests.support.inputs import GOCB_REF, input_toml, route_toml
from tests.support.nameplates import settings_with, transformer_toml

FAILURE = "[transformer.winding.breaker_failure]\n"


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        (input_toml("a", "trip") + input_toml("a", "alarm"), "input[2].name: is also the name of another input"),
        (input_toml("a", "trips"), "input[1].use: must be 'trip', 'alarm'"),
        (input_toml("a", "trip", member=0), "input[1].member: must be greater"),
        (input_toml("a", "trip", elements=["87N"]), "elements does not apply to use = 'trip', only to block"),
        (input_toml("a", "block", elements=["88"]), "input[1].elements[1]: must be '87T'"),
        (input_toml("a", "breaker", breaker="MV"), "'MV' is no breaker; choose from HV, LV"),
        (input_toml("a", "breaker") + input_toml("b", "breaker", breaker="HV"), "already gives the position of HV"),
        (input_toml("a", "tap") + input_toml("b", "tap"), "input[2].use: another input already gives the tap"),
        (input_toml("a", "tap", step_percent=1.25), "step_percent needs middle_tap"),
        (input_toml("a", "tap", middle_tap=9, highest_tap=8), "must be in that order"),
        (input_toml("a", "trip", conf_rev=1) + input_toml("b", "alarm", conf_rev=2), "input[2].conf_rev: differs"),
        (input_toml("a", "trip", gocb_ref="relay87T1/LLN0$GO$gcb2"), "is this relay's own"),
        ("".join(input_toml(f"i{n}", "alarm", gocb_ref=f"B{n}") for n in range(17)), "the limit is 16"),
        (route_toml(["MV"], elements=["51"]), "trip[1].breakers: 'MV' is no breaker"),
        (route_toml(["LV"]), "needs elements, stages or inputs"),
        (route_toml(["LV"], elements=["24"], winding="LV"), "winding does not apply to 24"),
        (input_toml("a", "alarm") + route_toml(["LV"], inputs=["a"]), "'a' is no input with use = \"trip\""),
        (FAILURE + "retrip_ms = 150", "retrip_ms must be shorter than delay_ms"),
    ],
)
def test_a_mistake_is_named_with_its_key(tables, expected):
    with pytest.raises(InputError) as raised:
        settings_with(transformer_toml() + tables)
    assert expected in str(raised.value)


def test_element_codes_may_be_numbers_or_lower_case():
    settings = settings_with(transformer_toml() + input_toml("a", "block", elements=[51, "87n"]))
    assert settings.transformer[0].input[0].elements == ("51", "87N")


def test_a_key_of_the_control_block_need_be_set_only_once():
    tables = input_toml("a", "trip", appid=5) + input_toml("b", "alarm", conf_rev=7)
    publisher = settings_with(transformer_toml() + tables).transformer[0].publishers[GOCB_REF]
    assert (publisher.appid, publisher.conf_rev, publisher.mac) == (5, 7, None)


def test_inputs_that_do_nothing_or_leave_a_guess_draw_advice():
    tables = input_toml("a", "block") + input_toml("b", "breaker-failure") + route_toml(["LV"], elements=["87T"])
    found = [path[2:] for path, _ in doubts(settings_with(transformer_toml() + tables))]
    assert found == [
        ("input", 0, "elements"),
        ("input", 1, "breaker"),
        ("input", 1, "use"),
        ("trip", 0, "breakers"),
    ]


def test_only_a_record_can_feed_an_input_without_a_control_block():
    settings = settings_with(transformer_toml() + '[[transformer.input]]\nname = "a"\nuse = "trip"')
    assert [path for path, _ in stream_problems(settings)] == [("transformer", 0, "input", 0, "gocb_ref")]


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ("", "01:0C:CD:01:01:01 0x8101 relay87T1/LLN0$GO$gcb2 relay87T1/LLN0$ds2 relay87_T1_2"),
        (
            'mac = "01:0C:CD:01:01:FF"\nappid = 0x123\ngocb_ref = "A/LLN0$GO$trip"\ndat_set = "A/LLN0$ds2"',
            "01:0C:CD:01:00:FF 0x23 A/LLN0$GO$trip_2 A/LLN0$ds2_2 relay87_T1_2",
        ),
        ("second.appid = 7", "01:0C:CD:01:01:01 0x7 relay87T1/LLN0$GO$gcb2 relay87T1/LLN0$ds2 relay87_T1_2"),
    ],
)
def test_the_second_control_block_has_addresses_of_its_own(keys, expected):
    settings = settings_with(transformer_toml() + "[transformer.goose]\n" + keys)
    block = settings.goose_of(settings.transformer[0]).further_block(2)
    assert f"{block.mac} {block.appid:#x} {block.gocb_ref} {block.dat_set} {block.go_id}" == expected
