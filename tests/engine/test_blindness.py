"""The relay never trips on what it did not see, and each function needs only its own inputs."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from relay87.acquisition.waveforms import VOLTAGES
from relay87.engine.state import Mode
from relay87.testset.emulator.batches import merge
from relay87.testset.emulator.injector import inject
from tests.support.bench import Bench, between, frames, seconds
from tests.support.nameplates import settings_with, transformer_toml
from tests.support.waves import internal_fault, load, times_s, with_current

DELAY_S, RATE_HZ = 0.4, 4800
STAGE = f'overcurrent = {{ pickup_pu = 2, curve = "definite", time_multiplier = {DELAY_S} }}'
SETTINGS = settings_with(
    transformer_toml(windings=(STAGE, "")) + f"[transformer.overexcitation]\ndefinite_delay_s = {DELAY_S}\n"
)
TEST_SET = {"simulated": True, "source": bytes.fromhex("020000007E57")}


def picking_up(element, duration_s, spans_s, settings=SETTINGS):
    """Load, with what starts that element in each span of time."""
    waveforms = load(settings, duration_s)
    for start_s, end_s in spans_s:
        during = (times_s(waveforms) >= start_s) & (times_s(waveforms) < end_s)
        waveforms.values[during, :, VOLTAGES if element == "24" else slice(0, 3)] *= 1.6 if element == "24" else 3
    return waveforms


@given(
    element=st.sampled_from(["24", "51"]),
    blindness=st.sampled_from(["outage", "invalid", "test"]),
    blind_s=st.sampled_from([1.0, 2.0]) | st.floats(0.2, 1.2),
    seen_s=st.floats(0.3, 0.395),
)
def test_what_began_before_blindness_does_not_trip_after_it(element, blindness, blind_s, seen_s):
    """Nothing is wrong afterwards, but for a moment that is far too short to trip."""
    start_s, end_s = 0.15 + seen_s, 0.15 + seen_s + blind_s
    real, bench = frames(SETTINGS, picking_up(element, end_s + 0.3, [(0.15, end_s + 0.001)])), Bench(SETTINGS)
    if blindness == "test":
        bench.bay.control.mode, bench.bay.control.simulation = Mode.TEST, True
        injected = frames(SETTINGS, picking_up(element, end_s, [(0.15, end_s)]), **TEST_SET)
        real = frames(SETTINGS, picking_up(element, end_s + 0.3, [(0, end_s + 0.1)]))
        assert bench.play(merge([between(real, 0, end_s), injected])).trips
        bench.bay.control.mode, bench.bay.control.simulation = Mode.ON, False
        bench.play(between(real, end_s))
    else:
        bench.play(inject(real, f"{blindness},start={start_s},duration={blind_s}"))
    assert bench.real_events("trip") == [] and bench.is_protecting


@pytest.mark.parametrize("silence_s", [1, 3, 1.5])
def test_24_that_had_tripped_does_not_trip_again_after_a_silence(silence_s):
    sent = frames(SETTINGS, picking_up("24", 1.3 + silence_s, [(0.2, 1.2)]))
    [trip] = Bench(SETTINGS).play(inject(sent, f"outage,start=1,duration={silence_s}")).trips
    assert trip.time_s < 1


def test_24_cools_while_it_sees_nothing():
    settings = settings_with(transformer_toml() + "[transformer.overexcitation]\ncooling_s = 2\n")
    sent = frames(settings, picking_up("24", 5, [(0, 5)], settings))
    assert Bench(settings).play(inject(sent, "outage,start=1.9,duration=2")).trips == []
    assert Bench(settings).play(inject(sent, "outage,start=1.9,duration=0.1")).trips[0].time_s < 2.5


@given(
    element=st.sampled_from(["24", "51"]),
    trouble=st.sampled_from(["outage", "invalid", "sync=0", "conf-rev", "second-sender", "restart=50"])
    | st.integers(-2400, 2400).map("counter-jump={}".format)
    | st.integers(4, 300).map("skew={}".format),
    start_s=st.floats(0.1, 0.3),
)
def test_trouble_on_a_stream_that_an_element_does_not_use_leaves_its_time_alone(element, trouble, start_s):
    other = "T1HV" if element == "24" else "T1LV"
    waveforms = picking_up(element, 1.3, [(0.7, 1.3)])
    waveforms.values[:, 0, VOLTAGES] = np.nan
    bench = Bench(SETTINGS).play(inject(frames(SETTINGS, waveforms), f"{trouble},start={start_s},stream={other}"))
    trip = bench.real_events("trip")[0]
    assert trip.details["elements"] == [element] and 0 < trip.time_s - 0.7 - DELAY_S < 0.075


@pytest.mark.parametrize("silence", [*(f"outage,duration={each}" for each in (0.7, 1, 2, 1.3)), "pause=800"])
def test_events_are_dated_rightly_after_a_silence(silence):
    sent = frames(SETTINGS, internal_fault(SETTINGS, 3, at_s=2.7))
    [trip], [undisturbed] = (
        Bench(SETTINGS).play(each).trips for each in (inject(sent, f"{silence},start=0.5"), sent)
    )
    assert trip.time_s == pytest.approx(undisturbed.time_s, abs=0.002)
    assert seconds(trip.utc_ns) == pytest.approx(trip.time_s, abs=1e-4)


@pytest.mark.parametrize(("fifth", "earliest_s", "latest_s"), [(0, 0, 0.2), (0.09, 0.9, 1)])
def test_pulses_that_merged_unseen_count_as_overexcitation(fifth, earliest_s, latest_s):
    """On their way to that size they had more 5th harmonic, which the relay would have remembered."""
    settings = settings_with(transformer_toml())
    loaded = load(settings, 1.1)
    angles = 2 * np.pi * (settings.frequency_hz * times_s(loaded)[:, None] - np.arange(3) / 3)
    waveforms = with_current(loaded, settings.transformer[0], np.cos(angles) + fifth * np.cos(5 * angles))
    assert earliest_s < Bench(settings).play_waveforms(waveforms).trips[0].time_s < latest_s
