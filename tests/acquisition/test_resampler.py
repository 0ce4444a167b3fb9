import numpy as np
import pytest

from relay87.acquisition.waveforms import Waveforms
from tests.support.bench import Bench
from tests.support.nameplates import settings_with
from tests.support.waves import load, times_s, with_current, without_voltages

RATES_HZ = [1000, 1200, 2400, 3195.5, 4000, 4800, 5760, 12800, 14400, 15360]


def response(settings, rate_hz, current_pu):
    """The relay's signals when `current_pu(time_s)` flows from A to B in one winding and nothing else does."""
    idle = without_voltages(load(settings, 0.2, rate_hz, load_pu=0))
    currents_pu = np.outer(current_pu(times_s(idle)), (1, -1, 0))
    return Bench(settings).play_waveforms(with_current(idle, settings.transformer[0], currents_pu)).signals()


def sine(frequency_hz):
    return lambda time_s: np.sin(2 * np.pi * frequency_hz * time_s)


@pytest.mark.parametrize("frequency_hz", [50, 60])
@pytest.mark.parametrize("rate_hz", RATES_HZ)
def test_the_fundamental_keeps_its_size_and_phase(frequency_hz, rate_hz):
    signals = response(settings_with(frequency_hz=frequency_hz), rate_hz, sine(frequency_hz))
    assert signals.analog["differential_pu_a"] == pytest.approx(sine(frequency_hz)(signals.instant_s), abs=0.003)
    assert np.diff(signals.instant_s) == pytest.approx(1 / (32 * frequency_hz), rel=1e-3)
    assert (signals.time_s - signals.instant_s).max() < 2.001 / min(rate_hz, 32 * frequency_hz)


@pytest.mark.parametrize("rate_hz", RATES_HZ)
def test_harmonics_keep_their_share(rate_hz):
    shares = {"second": (2, 0.15), "fourth": (4, 0.1), "fifth": (5, 0.35)}

    def distorted(time_s):
        return sine(50)(time_s) + sum(share * sine(50 * order)(time_s) for order, share in shares.values())

    analog = response(settings_with(frequency_hz=50), rate_hz, distorted).analog
    for name, (_, share) in shares.items():
        assert analog[f"{name}_harmonic_pu_a"][-1] == pytest.approx(share, rel=0.03)


@pytest.mark.parametrize("rate_hz", RATES_HZ)
def test_no_output_depends_on_a_later_sample(rate_hz):
    settings, step_s = settings_with(), 0.1003
    quiet = response(settings, rate_hz, sine(60))
    stepped = response(settings, rate_hz, lambda time_s: sine(60)(time_s) + (time_s >= step_s))
    before = np.count_nonzero(stepped.time_s < step_s)
    change_pu = (
        stepped.analog["differential_pu_a"][: before + 10] - quiet.analog["differential_pu_a"][: before + 10]
    )
    assert not change_pu[:before].any()
    assert change_pu[-1] == pytest.approx(1, abs=0.03) and change_pu.max() < 1.03  # prompt, and no ringing


@pytest.mark.parametrize("rate_hz", [4000, 4800, 14400])
@pytest.mark.parametrize(("order", "alias"), [(31, "operate"), (33, "operate"), (30, "second_harmonic")])
def test_what_would_alias_is_suppressed_by_60_db(rate_hz, order, alias):
    signals = response(settings_with(frequency_hz=50), rate_hz, sine(50 * order))
    assert signals.analog[f"{alias}_pu_a"][40:].max() < 0.001


@pytest.mark.parametrize("samples_per_cycle", [16, 20, 64, 128])
def test_the_relay_rate_is_settable(samples_per_cycle):
    settings = settings_with().model_copy(update={"samples_per_cycle": samples_per_cycle})
    signals = response(settings, 4800, sine(60))
    assert np.diff(signals.instant_s) == pytest.approx(1 / (60 * samples_per_cycle), rel=1e-3)
    assert signals.analog["operate_pu_a"][-1] == pytest.approx(1, abs=0.002)


@pytest.mark.parametrize("system_hz", [45, 48.5, 51.5, 55])
def test_ticks_follow_the_system_frequency(system_hz):
    loaded = load(settings_with(frequency_hz=50), rate_hz=4000)
    bench = Bench(settings_with(frequency_hz=50)).play_waveforms(Waveforms(80 * system_hz, loaded.values))
    assert bench.bay.tracker.frequency_hz == pytest.approx(system_hz, abs=0.01)
    assert bench.signals().analog["restraint_pu_a"][-32:] == pytest.approx(0.9, abs=0.002)
