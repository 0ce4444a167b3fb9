"""The live page in Chromium."""

import signal

import numpy as np

from relay87.testset.emulator.frames import frames_from_waveforms
from tests.support.browser import browsing
from tests.support.inputs import input_toml
from tests.support.nameplates import locking_toml, transformer_toml
from tests.support.programs import endless_demo
from tests.support.waves import internal_fault, load, through_fault

LOAD_THEN_FAULT = """duration_s = 4
[[side]]
source = { reactance_pu = 0.05 }
[[side]]
load_pu = 0.7
[[fault]]
at_s = 3
kind = "terminal"
phases = "AB"
clear_after_s = 0.08
"""
MARKUP = "<img src=x>&amp;</b>"
ARROWS = """[...document.querySelectorAll("#phasors figure")].map((dial) => Object.fromEntries(
    [...dial.querySelectorAll(".arrow")].map((arrow) => [arrow.textContent, arrow.firstChild.getAttribute("d")])))"""


def degrees_of(shaft):
    x, y, tip_x, tip_y = map(float, shaft[1:].replace("L", " ").split())
    return np.degrees(np.arctan2(y - tip_y, tip_x - x))


def test_the_demo_shows_load_a_trip_and_its_report_and_is_then_lost(tmp_path):
    (scenario := tmp_path / "story.toml").write_text(LOAD_THEN_FAULT)
    with endless_demo(scenario) as (demo, address), browsing() as browser:
        browser.open(address)
        browser.wait_for("T1: Protectedin serviceload 6", "#verdict")
        assert "Trip by 87" in browser.wait_for("Open its report", "#last-trip")
        browser.wait_for("trip reset", "#events")
        assert "Phase-to-phase fault, phases A, B" in browser.wait_for("kA", "#fault")
        browser.run("document.querySelector('#settings').open = true")
        browser.wait_for("slope1_percent = 25", "#settings")
        browser.open(browser.run("document.querySelector('#last-trip a').href"))
        assert "_T1_trip.cfg" in browser.wait_for("87R", timeout_s=300)
        browser.wait_for("HV currents", ".plot .infolayer")

        browser.open(address)
        for interruption in (signal.SIGSTOP, signal.SIGTERM):
            browser.wait_for("Hz", "#verdict")
            demo.send_signal(interruption)
            try:
                browser.wait_for("Contact with the relay is lost", "#lost")
                assert browser.text("#live") == "" and "Live" not in browser.text("#header")
            finally:
                demo.send_signal(signal.SIGCONT)
        assert browser.complaints == []


def test_a_reversed_ct_shows_and_names_stay_text(station, network, bus):
    first = transformer_toml(MARKUP, windings=('sv_id = "<i>a"', 'sv_id = "b"')).replace('"HV"', '"<u>H"')
    first += '[transformer.thermal]\ncooling = "onaf"\n[transformer.through_faults]\n' + input_toml(
        "<i>gas", "alarm"
    )
    others = "".join(transformer_toml(f"T{number}") for number in range(2, 29))
    with station(first + others) as relay, browsing(network) as browser:
        waveforms = load(relay.settings, 30, load_pu=0.1)
        waveforms.values[:, 1, 1] *= -1
        browser.open("http://127.0.0.1:9870/")
        browser.wait_for("28 of 28 transformers not protected")
        assert "no samples are arriving" in browser.text("#verdict") and browser.run(ARROWS) == [{}] * 5
        with bus.playing(frames_from_waveforms(waveforms, relay.settings.transformer[0], start_ns=0)):
            browser.wait_for("the LV CT of phase B is reversed", "#hint")
            high, low, *compensated = browser.run(ARROWS)
            behind_a = [(degrees_of(dial["A"]) - degrees_of(dial["B"])) % 360 for dial in (high, low)]
            assert np.allclose(behind_a, [120, 300], atol=2) and any("Diff" in dial for dial in compensated)
            assert MARKUP in browser.text("#verdict") and "<i>a" in browser.text("#streams")
            assert "<u>H" in browser.text("#single-line") and "<u>H" in browser.wait_for("stream", "#events")
            browser.wait_for("°C", "#temperatures")
            assert "0 so far" in browser.text("#through-faults") and "<i>gas" in browser.text("#inputs")
            assert browser.run("document.querySelectorAll('img, i, u').length") == 0
            for width in (360, 800, 1400):
                browser.resize(width, 1000)
                assert browser.run("document.documentElement.scrollWidth") <= width
            browser.run("document.querySelector('nav a:last-child').click()")
            browser.wait_for("T28: Not protected", "#verdict")
        assert browser.complaints == []


def test_a_trip_stays_in_view_and_rows_keep_their_place(station, network, bus):
    group = '[[transformer.group]]\nname = "storm"\nset.differential.pickup_pu = 0.4\n'
    tables = (
        "[records]\nafter_s = 0.3\n"
        + locking_toml()
        + transformer_toml("T2")
        + "[transformer.through_faults]\n"
        + group
    )
    with station(tables) as relay, browsing(network) as browser:
        settings, focused = relay.settings, "document.activeElement"

        def play(waveforms, number):
            bus.play(frames_from_waveforms(waveforms, settings.transformer[number], start_ns=0))

        def is_in_view(selector):
            top = f"document.querySelector('{selector}').getBoundingClientRect().top"
            return browser.run(f"scrollTo(0, 1e5), scrollY > 300 && {top} >= 0")

        browser.resize(390, 700)
        browser.open("http://127.0.0.1:9870/#T2")
        outside = through_fault(settings, 1.1, number=1)
        outside.values[1900:] = load(settings, 1.1, number=1).values[1900:]
        play(outside, 1)
        browser.wait_for("through fault", "#records")
        link = browser.run(f"document.querySelector('#records a').focus(), {focused}.href")

        inside = internal_fault(settings, 1.1, at_s=0.55, until_s=0.6, number=1)
        inside.values[:1900] = outside.values[:1900]
        play(inside, 1)  # a through fault opens the record, and a trip follows
        play(internal_fault(settings, until_s=0.36), 0)
        browser.wait_for("Locked out: T1 · Tripped: T2", "#summary")
        browser.wait_for("Open its report", "#last-trip")
        assert (
            browser.run(f"{focused}.href") == link
            and link.endswith("_through_fault.html")
            and is_in_view("#summary")
        )
        assert relay.wait_for_event("trip", "T2")["time"][11:23] in browser.wait_for("trip", "#records tr")
        assert browser.run("document.querySelector('#events td:nth-child(3)').offsetWidth") > 300

        browser.run(
            "document.querySelector('#words').value = 'trip BY'; document.querySelector('#least').value = 'critical'"
        )
        browser.wait_until("document.querySelectorAll('#events tr').length == 1")
        link = browser.run(f"document.querySelector('#events a').focus(), {focused}.href")
        assert link == browser.run("document.querySelector('#last-trip a').href") and " UTC" in browser.text(
            "#events time"
        )
        browser.run("document.querySelector('#words').value = ''; document.querySelector('#least').value = 'info'")
        relay.ctl("group", "storm", "-t", "T2")
        browser.wait_for("setting group storm is in force", "#events")
        assert (
            "trip by 87" in browser.run(f"{focused}.closest('tr').textContent")
            and browser.run(f"{focused}.href") == link
        )
        browser.run("document.querySelector('#settings').open = true")
        assert browser.wait_for("pickup_pu", "#settings .group") == "pickup_pu = 0.4"

        for path in relay.folder.glob("records/*.dat"):
            path.unlink()
        browser.run("document.querySelector('#records a[download]').click()")
        browser.wait_for("The download failed", "#records")

        browser.run("document.querySelector('#seen').click()")
        assert "Tripped" not in browser.wait_for("Locked out: T1", "#summary")
        relay.process.send_signal(signal.SIGSTOP)
        try:
            browser.wait_for("Contact with the relay is lost", "#lost")
            assert is_in_view("#lost") and "Locked out: T1" in browser.text("#summary")
        finally:
            relay.process.send_signal(signal.SIGCONT)
        relay.ctl("reset", "-t", "T1")
        browser.wait_until(
            "!document.body.className && !document.querySelector('#summary').textContent.includes('T1')"
        )
        relay.ctl("mode", "blocked", "-t", "T1")
        play(internal_fault(settings, until_s=0.36), 0)
        browser.wait_for("Trip not sent: T1", "#summary")
        assert "lockout (86) holds" in relay.wait_for_event("trip_reset")["message"] and browser.complaints == []
