"""Picking a record's channels, and bringing them to amperes and volts on an even grid."""

import json

import numpy as np
import pytest

from relay87.acquisition.waveforms import CURRENTS, NEUTRAL, VOLTAGES
from relay87.settings.load import load_settings
from relay87_protocols.comtrade import read_comtrade
from relay87_protocols.errors import InputError
from relay87_protocols.record import AnalogChannel, Record
from tests.support.nameplates import settings_with, transformer_toml
from tests.support.records import waveforms_from_record

TIME_S = np.arange(200) / 4000
USUAL = [f"{side} I{phase}" for side in ("HV", "LV") for phase in "ABC"]


def numbered(names, unit="A", phases=None):
    """Channels that each hold 100 times their number."""
    return [
        AnalogChannel(name, unit, np.full(len(TIME_S), 100.0 * number), phases[number - 1] if phases else "")
        for number, name in enumerate(names, 1)
    ]


def convert(channels, hv=None, lv=None, time_s=TIME_S):
    keys = ["\n".join(f"{key} = {json.dumps(value)}" for key, value in (each or {}).items()) for each in (hv, lv)]
    transformer, warnings = settings_with(transformer_toml(windings=keys)).transformer[0], []
    return waveforms_from_record(Record(time_s, channels, 50), transformer, "r.cfg", warnings.append), warnings


def currents(waveforms):
    return (waveforms.values[0, :, CURRENTS].ravel() / 100).tolist()


def sine(time_s, phase=0):
    return 1000 * np.sin(2 * np.pi * (50 * time_s - phase / 3))


@pytest.mark.parametrize(
    ("pattern", "high", "low", "phases"),
    [
        ("{side} I{phase}", "HV", "LV", "ABC"),
        ("i{phase}_{side}", "hv", "lv", "abc"),
        ("{side}_IL{phase}", "HV", "LV", "123"),
        ("I{phase}{side}", "W1", "W2", "ABC"),
        ("{side} I{phase}", "154kV", "22.9 kV", "RST"),
        ("{side} I{phase}", "HV", "LV", "RYB"),
        ("I{phase} {side}", "ВН", "НН", "АВС"),
        ("主变{side}侧_I{phase}", "高压", "低压", "abc"),
        ("{side} BUS{phase}-TR{phase}", "HV", "LV", "ABC"),
    ],
)
def test_currents_are_picked_by_name_and_the_choice_is_said(pattern, high, low, phases):
    names = [pattern.format(side=side, phase=phase) for side in (low, high) for phase in phases]
    waveforms, warnings = convert(numbered([*names, "HV IN", "IDIFF A", "IDIFF B", "IDIFF C"]))
    assert currents(waveforms) == [4, 5, 6, 1, 2, 3] and np.isnan(waveforms.values[:, :, NEUTRAL]).all()
    assert warnings[0] == f"T1.HV: picked record_currents = {json.dumps(names[3:], ensure_ascii=False)}"


def test_phase_fields_and_units_decide_where_names_do_not():
    channels = numbered([f"{'HV' if number < 3 else 'LV'} ch{number + 11}" for number in range(6)], phases="ABCABC")
    waveforms, _ = convert([*numbered(["HV x", "HV y", "HV z"], "kV", "ABC"), *channels])
    assert currents(waveforms) == [1, 2, 3, 4, 5, 6]
    assert waveforms.values[0, 0, VOLTAGES].tolist() == [1e5, 2e5, 3e5]


@pytest.mark.parametrize("sides", [("Bay 4", "Bay 9"), ("HV CT1", "HV CT2", "LV")])
def test_an_unclear_choice_lists_the_candidates(sides):
    with pytest.raises(InputError, match="cannot tell which currents belong to HV") as raised:
        convert(numbered([f"{side} I{phase}" for side in sides for phase in "ABC"]))
    assert all(f'["{side} IA", "{side} IB", "{side} IC"]' in str(raised.value) for side in sides)


def test_an_absent_channel_lists_those_that_exist():
    with pytest.raises(
        InputError, match="r.cfg: .*HV: record_currents: there is no channel 'IX'.*'HV IA'.*'LV IC'"
    ):
        convert(numbered(USUAL), {"record_currents": ["IX", "HV IB", "HV IC"]})


def test_names_match_loosely_and_twins_go_by_number():
    waveforms, _ = convert(numbered(USUAL), {"record_currents": ["hv  ic", "НV IВ", "#1"]})
    assert currents(waveforms) == [3, 2, 1, 4, 5, 6]
    with pytest.raises(InputError, match='several channels are named \'IA\'; write "#1" or "#4"'):
        convert(numbered(["IA", "IB", "IC"] * 2), {"record_currents": ["IA", "IB", "IC"]})


@pytest.mark.parametrize(("unit", "factor"), [("kA", 1e3), ("KA", 1e3), ("mA", 1e-3), ("Amps", 1), ("кА", 1e3)])
def test_unit_prefixes(unit, factor):
    assert currents(convert(numbered(USUAL, unit))[0])[0] == pytest.approx(factor)


def test_a_voltage_is_no_current_and_tiny_currents_are_pointed_out():
    with pytest.raises(InputError, match="is in kV, so it is no current"):
        convert(numbered(USUAL, "kV"), {"record_currents": USUAL[:3]}, {"record_currents": USUAL[3:]})
    assert "secondary values" in convert(numbered(USUAL, "mA"))[1][-1]
    assert "secondary values" not in str(convert(numbered(USUAL))[1])


@pytest.mark.parametrize("pairs", [("AB", "BC", "CA"), ("AB", "CB", "AC")])
def test_voltages_between_phases_serve_a_delta_but_not_an_earthed_star(pairs):
    to_ground = {phase: sine(TIME_S, number) for number, phase in enumerate("ABC")}
    between = [
        AnalogChannel(f"{side} V{one}{other}", "V", to_ground[one] - to_ground[other])
        for side in ("HV", "LV")
        for one, other in pairs
    ]
    waveforms, warnings = convert([*numbered(USUAL), *between])
    np.testing.assert_allclose(waveforms.values[:, 1, VOLTAGES].T, list(to_ground.values()), atol=1e-9)
    assert np.isnan(waveforms.values[:, 0, VOLTAGES]).all() and "zero sequence" in warnings[-1]


def test_skew_is_taken_out():
    channels = [AnalogChannel(name, "A", sine(TIME_S + 3e-5 * n), skew_s=3e-5 * n) for n, name in enumerate(USUAL)]
    np.testing.assert_allclose(convert(channels)[0].values[:, 1, 2], sine(TIME_S), atol=0.1)


def test_several_rates_meet_on_the_fastest_and_a_pause_is_invalid():
    time_s = np.concatenate([TIME_S, 0.05 + np.arange(50) / 1000, 0.2 + TIME_S])
    waveforms, warnings = convert([AnalogChannel(name, "A", sine(time_s)) for name in USUAL], time_s=time_s)
    grid_s = np.arange(1000) / 4000
    expected = np.where((grid_s > 0.0991) & (grid_s < 0.1999), np.nan, sine(grid_s))
    np.testing.assert_allclose(waveforms.values[:, 0, 0], expected, atol=15)
    assert waveforms.rate_hz == 4000 and "counts as invalid" in warnings[-1]


def test_a_simulators_megahertz_is_decimated_without_delay():
    time_s = np.arange(20_000) / 1e6
    waveforms, _ = convert([AnalogChannel(name, "A", sine(time_s)) for name in USUAL], time_s=time_s)
    np.testing.assert_allclose(waveforms.values[5:-5, 0, 0], sine(time_s[::40])[5:-5], atol=0.1)


@pytest.mark.parametrize(
    ("record", "settings"),
    [
        ("transformer_inrush", "kit"),
        ("Comtrade1", "ret670"),
        ("Trans2ObmVkl", "rtds2"),
        ("Trans3ObmVnutC", "rtds3"),
    ],
)
def test_real_records_need_no_channel_names(shared, record, settings):
    named = load_settings(shared / f"outside/events/{settings}.toml").transformer[0]
    windings = [
        each.model_copy(update={"record_currents": None, "record_voltages": None}) for each in named.winding
    ]
    found = read_comtrade(shared / f"outside/events/{record}.cfg")
    stated, picked = (
        waveforms_from_record(found, each, record, lambda _: None).values
        for each in (named, named.model_copy(update={"winding": tuple(windings)}))
    )
    np.testing.assert_equal(picked, stated)
