"""Channels as they were wired: signs, sums, open sides, CTs in delta and further CT sets."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from relay87.acquisition.records.channel_sets import channel_sets
from relay87.acquisition.records.channel_sums import NoSuchChannel, parse_sum
from relay87.acquisition.records.from_record import record_from_waveforms
from relay87.acquisition.waveforms import CURRENTS, NEUTRAL, VOLTAGES
from relay87.testset.emulator.steady_load import steady_load
from relay87_protocols.errors import InputError
from relay87_protocols.record import AnalogChannel, Record
from tests.support.nameplates import settings_with, transformer_toml
from tests.support.records import waveforms_from_record

NAMES = ["IA", "IC", "I N", "BUS-T1 A", "3I0", "I+", "Ток А"]
TIME_S = np.arange(80) / 4000
LINES = 100 * np.cos(2 * np.pi * (50 * TIME_S[:, None] - np.arange(3) / 3))


def find(names):
    return lambda name: names.index(name) if name in names else None


def transformer_with(hv, lv=None):
    keys = ["\n".join(f"{key} = {json.dumps(value)}" for key, value in each.items()) for each in (hv, lv or {})]
    return settings_with(transformer_toml(windings=keys)).transformer[0]


def values_of(channels, hv, lv=None):
    analog = [AnalogChannel(name, "V" if name[0] == "V" else "A", values) for name, values in channels.items()]
    transformer = transformer_with(hv, {"record_currents": []} | (lv or {}))
    return waveforms_from_record(Record(TIME_S, analog, 50), transformer, "r.cfg", pytest.fail).values


@given(
    st.dictionaries(st.integers(0, len(NAMES) - 1), st.sampled_from([1, -1, 0.5, -2.25]), min_size=1),
    st.sampled_from(["", " ", "  "]),
    st.sampled_from("-−"),
)
def test_any_sum_reads_back(factors, space, minus):
    text = space.join(
        f"{minus if factor < 0 else '+'}{space}{f'{abs(factor)}{space}*{space}' * (abs(factor) != 1)}{NAMES[place]}"
        for place, factor in factors.items()
    )
    assert dict(parse_sum(text.removeprefix("+"), find(NAMES))) == factors


@given(st.lists(st.sampled_from([*NAMES, *"+-*. 0", "x", "2"]), max_size=8).map("".join))
def test_any_text_is_a_sum_of_real_channels_or_a_clear_error(text):
    try:
        terms = parse_sum(text, find(NAMES))
    except (NoSuchChannel, ValueError) as error:
        assert text not in NAMES and error.args[0] in text or repr(text) in error.args[0]
    else:
        assert terms and all(NAMES[place] in text and factor for place, factor in terms)


def test_a_name_that_a_channel_bears_is_no_sum_and_two_readings_are_refused():
    assert parse_sum("IA-IB", find(["IA", "IB", "IA-IB"])) == ((2, 1),)
    assert parse_sum("-IN", find(["IN", "-IN"])) == ((1, 1),)
    with pytest.raises(ValueError, match="two different sums"):
        parse_sum("A-B-C", find(["A", "C", "A-B", "B-C"]))


def test_two_cts_a_reversed_neutral_and_an_open_side():
    channels = {"IA": LINES[:, 0], "IC": LINES[:, 2], "IN": LINES[:, 1]}
    values = values_of(channels, {"record_currents": ["IA", "-IA - IC", "ic"], "record_neutral": "-IN"})
    np.testing.assert_allclose(values[:, 0, CURRENTS], LINES, atol=1e-9)
    assert (values[:, 0, NEUTRAL] == -LINES[:, 1]).all() and not values[:, 1, CURRENTS].any()


def test_an_open_delta_of_vts():
    channels = {
        "IA": LINES[:, 0],
        "IC": LINES[:, 2],
        "VAB": LINES[:, 0] - LINES[:, 1],
        "VCB": LINES[:, 2] - LINES[:, 1],
    }
    lv = {"record_voltages": ["VAB", "-VCB", "VCB - VAB"]}
    values = values_of(channels, {"record_currents": ["IA", "-IA-IC", "IC"]}, lv)
    np.testing.assert_allclose(values[:, 1, VOLTAGES], LINES, atol=1e-9)


@pytest.mark.parametrize(
    ("currents", "message"),
    [
        (["IA", "-IA - IX", "IC"], r"no channel 'IX' \(in '-IA - IX'\)"),
        (["IA", "-IA", "IC"], "one channel twice"),
        (["IA", "IC - IC", "IC"], "cancels out"),
        ([], "empty on every side"),
    ],
)
def test_mistakes_are_named(currents, message):
    with pytest.raises(InputError, match=message):
        values_of({"IA": LINES[:, 0], "IC": LINES[:, 2]}, {"record_currents": currents})


@pytest.mark.parametrize(("connection", "others"), [("delta-ab", [1, 2, 0]), ("delta-ac", [2, 0, 1])])
def test_cts_in_delta_give_the_line_currents(connection, others):
    channels = dict(zip(("I1", "I2", "I3"), (LINES - LINES[:, others]).T, strict=True))
    values = values_of(channels, {"record_currents": list(channels), "ct_connection": connection})
    np.testing.assert_allclose(values[:, 0, CURRENTS], LINES, atol=1e-9)


@pytest.mark.parametrize(
    "keys",
    [
        'record_currents = ["IA", "-IA - IC", "IC"]\nrecord_neutral = "-IN"',
        "record_currents = []",
        'ct_connection = "delta-ac"',
        'sv_id = "A"\n[[transformer.winding.ct]]\nname = "tie"\nsv_id = "B"\nrecord_scale = -2',
    ],
)
def test_our_own_records_replay_under_the_same_settings(keys):
    transformer = settings_with(transformer_toml(windings=(keys, ""))).transformer[0]
    made = steady_load(transformer, 60, 4800, 0.05)
    made.values[:, 0, NEUTRAL] += 5
    again = waveforms_from_record(record_from_waveforms(made, transformer, 60), transformer, "r.cfg", pytest.fail)
    np.testing.assert_allclose(again.values[..., : NEUTRAL + 1], made.values[..., : NEUTRAL + 1], atol=1e-9)


@pytest.mark.parametrize(
    ("pattern", "is_offered"),
    [
        *(
            (each, True)
            for each in ("Cardiff I{}", "WIND FARMS I{}", "Magnolia I{}", "Triangle I{}", "Charmouth I{}")
        ),
        *((each, True) for each in ("Tobias I{}", "Stable Road I{}", "Forestry I{}", "Idaho I{}")),
        *(
            (each, False)
            for each in ("IDIFF {}", "Idiff{}", "IDiffL{}", "I{}_RMS", "I{}rms", "IBias {}", "I{} Mag")
        ),
        *((each, False) for each in ("Restraint {}", "IOP{}", "Id{}", "I{} Angle", "Iдиф {}", "差流{}")),
    ],
)
def test_computed_channels_are_told_by_whole_words(pattern, is_offered):
    channels = [AnalogChannel(pattern.format(phase), "A", TIME_S, phase) for phase in "ABC"]
    assert len(channel_sets(channels, "current", 3)) == is_offered
