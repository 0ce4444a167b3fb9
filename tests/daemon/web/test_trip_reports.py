"""After a live trip, the page's report shows that very trip. `make trip-reports` tries every element."""

import json
import os

import numpy as np

from relay87.acquisition.waveforms import CURRENTS, NEUTRAL, VOLTAGES, Waveforms
from relay87.protection.schemes.catalogue import ELEMENTS
from relay87.testset.emulator.batches import delayed
from relay87.testset.emulator.frames import DEFAULT_START_NS, frames_from_waveforms
from relay87.testset.emulator.steady_load import steady_load
from relay87.testset.simulator import Scenario, simulate
from relay87_protocols.capture import FrameBatch
from tests.support.browser import browsing
from tests.support.inputs import among, input_toml, state
from tests.support.nameplates import stage_toml, transformer_toml
from tests.support.programs import relay87
from tests.support.waves import times_s

EVERY = [each.code for each in ELEMENTS if each.code != "86"]  # which only holds a trip
CODES = EVERY if os.environ.get("EVERY_ELEMENT") else ["87F", "24", "51", "EXT"]
STEP_S, DELAY_S, RATE_HZ = 0.4, 0.6, 4800  # the delay outlasts what a record holds before its trip
PLOT = "document.querySelector('.plot').lastChild"


def stage(function, **keys):
    return stage_toml("s", function, time_multiplier=DELAY_S, **keys)


def scaled(channels, factors, winding=slice(None)):
    def change(values):
        values[:, winding, channels] *= factors

    return change


def to_earth(values):
    values[:, 0, 0] *= 3
    values[:, 0, 4] *= 0.5
    values[:, 0, NEUTRAL] = -values[:, 0, CURRENTS].sum(axis=1)


TURNS = {"kind": "turn-to-turn", "phases": "B", "turns_percent": 10, "resistance_pu": 0.0001}
TERMINAL = {"kind": "terminal", "phases": "AG"}
THERMAL = '[transformer.thermal]\ncooling = "onaf"\nwinding_time_minutes = 0.1\n'
# The keys of HV, further tables, and what happens: a simulated fault, a change to steady load, or a frequency.
CASES = {
    **dict.fromkeys(("87R", "87F", "87S", "87Q", "87V"), ("", "", TURNS)),
    **dict.fromkeys(("87U", "87N"), ("", "", TERMINAL)),
    "87W": ("leakage_mh = 60", "[transformer.per_winding]\nenabled = true\n", TURNS),
    "24": ("", f"[transformer.overexcitation]\ndefinite_delay_s = {DELAY_S}\n", scaled(VOLTAGES, 1.5)),
    "50": (stage("50", pickup_pu=2), "", scaled(CURRENTS, 4)),
    "51": (stage("51", pickup_pu=2), "", scaled(CURRENTS, 4)),
    "67": (stage("51", pickup_pu=2, direction="in"), "", scaled(CURRENTS, 4)),
    "51N": (stage("51N", pickup_pu=0.5), "", to_earth),
    "67N": (stage("51N", pickup_pu=0.5, direction="in"), "", to_earth),
    "51G": (stage("51G", pickup_pu=0.5), "", to_earth),
    "46": (stage("46", pickup_pu=0.2), "", to_earth),
    "59N": (stage("59N", pickup_pu=0.1), "", to_earth),
    "27": (stage("27", pickup_pu=0.8), "", scaled(VOLTAGES, 0.6)),
    "59": (stage("59", pickup_pu=1.1), "", scaled(VOLTAGES, 1.2)),
    "81U": (stage("81U", pickup_hz=59.5), "", 59),
    "81O": (stage("81O", pickup_hz=60.5), "", 61),
    "49": ("", THERMAL, scaled(CURRENTS, 15)),
    "EXT": ("", input_toml("buchholz", "trip"), None),
    "50BF": ("breaker_failure = {}", input_toml("busbar", "breaker-failure", gocb_ref="BB/LLN0$GO$gcb1"), None),
}


def settings_of(code):
    """Its second group leaves only that element in service."""
    keys, tables, _ = CASES[code]
    text = (
        transformer_toml(f"T{code}", windings=(f"sv_neutral = true\n{keys}", "leakage_mh = 4" * (code == "87W")))
        + tables
    )
    text = text.replace("rated_mva", 'scheme = "induced-voltage"\nrated_mva') if code == "87V" else text
    return (
        text
        + f'[[transformer.group]]\nname = "only"\nblock = {json.dumps([each for each in EVERY if each != code])}\n'
    )


def frames_of(code, transformer):
    happening = CASES[code][2]
    if isinstance(happening, dict):
        scenario = {"duration_s": 0.9, "fault": [{"at_s": STEP_S, "clear_after_s": 0.2} | happening]}
        waveforms = simulate(Scenario.model_validate(scenario), transformer, 60, RATE_HZ).waveforms
    else:
        waveforms = steady_load(transformer, happening if isinstance(happening, int) else 60, RATE_HZ, 1.7)
        time_s, values = times_s(waveforms), waveforms.values
        values[:, 0, NEUTRAL] = 0
        if callable(happening):
            happening(values[np.searchsorted(time_s, STEP_S) :])
        values[time_s > 1.5] = 0
        waveforms = Waveforms(RATE_HZ, values)
    sent = frames_from_waveforms(waveforms, transformer, start_ns=0)
    if not transformer.input:
        return sent
    changes = enumerate(((0.1, False), (STEP_S, True), (1.2, False)), 1)
    states = [state(at_s, [on], number, gocb_ref=transformer.input[0].gocb_ref) for number, (at_s, on) in changes]
    return among(sent, *delayed(FrameBatch.of(states), -DEFAULT_START_NS).frames())


def test_there_is_a_case_for_every_element():
    assert sorted(CASES) == sorted(EVERY)


def test_the_report_holds_the_relays_own_trip(station, network, bus):
    with (
        station("[records]\nbefore_s = 0.3\nafter_s = 0.25\n" + "".join(map(settings_of, CODES))) as relay,
        browsing(network) as browser,
    ):
        browser.resize(1400, 1000)
        for code, transformer in zip(CODES, relay.settings.transformer, strict=True):
            relay.ctl("group", "only", "-t", transformer.name)
            bus.play(frames_of(code, transformer))
            trip, fault = (relay.wait_for_event(kind, transformer.name) for kind in ("trip", "fault"))
            assert trip["elements"] == fault["elements"] == [code] and fault["group"] == "only"
            browser.open(f"http://127.0.0.1:9870/#{transformer.name}")
            browser.wait_for(f"{transformer.name}: Tripped", "#verdict")
            browser.wait_for(fault["evidence"], "#fault")
            browser.wait_for("Open its report", "#last-trip")
            browser.open(browser.run("document.querySelector('#last-trip a').href"))
            told = browser.wait_for("UTC", "section .verdict", timeout_s=300)
            assert f"{trip['time'][:26].replace('T', ' ')} UTC: {trip['message']}" in told, code
            assert browser.text(".verdict strong").startswith("Trip") and "Setting group “only”" in told
            value = trip["values"][code]
            measured, threshold = (f"{value[key]:.3g} {value['unit']}" for key in ("measured", "threshold"))
            assert code == "EXT" or f"{code} measured {measured} against a threshold of {threshold}" in told
            browser.wait_for("Second opinion", ".opinion")
            assert "No trip" not in browser.text("main")
            if code == "51":
                check_the_replay_and_the_zoom(relay, browser, trip, fault)
        assert browser.complaints == []


def check_the_replay_and_the_zoom(relay, browser, trip, fault):
    [record] = [path for path in relay.records() if "_T51_" in path.name]
    replay = "replay", record, "--config", record.with_suffix(".hdr")
    result, words = json.loads(relay87(*replay, "--json").stdout), relay87(*replay).stdout
    [recorded] = result["recorded_trips"]
    assert result["trips"] == [] and recorded["values"] == trip["values"]
    assert result["faults"][0]["start"] == fault["start"] and abs(fault["operate_s"] - DELAY_S) < 0.04
    assert "TRIP, as the relay recorded it" in words and "The replay does not trip" in words

    browser.wait_for("51: measured and threshold", ".plot .infolayer")
    assert (
        browser.run(f"{PLOT}.layout.xaxis.range[0]")
        < recorded["time_s"]
        < browser.run(f"{PLOT}.layout.xaxis.range[1]")
    )
    browser.run(f"{PLOT}.scrollIntoView()")

    def place(time_s):
        return browser.run(f"""{{
            const box = {PLOT}.querySelector('.nsewdrag[data-subplot=xy2]').getBoundingClientRect();
            const [from, to] = {PLOT}.layout.xaxis.range;
            [box.x + box.width * ({time_s} - from) / (to - from), box.y + box.height / 2] }}""")

    browser.drag(place(recorded["time_s"] - 0.005), place(recorded["time_s"] + 0.005))
    browser.wait_until(f"{PLOT}.querySelectorAll('.subplot.xy2 .point').length > 3 * 40")  # single samples
    span_s = np.array(browser.run(f"{PLOT}.layout.xaxis.range")) - recorded["time_s"]
    assert np.allclose(span_s, [-0.005, 0.005], atol=0.0005)
    browser.point_at(place(recorded["time_s"]))
    browser.wait_for(f"{recorded['time_s']:.5f}", ".plot .hoverlayer")
