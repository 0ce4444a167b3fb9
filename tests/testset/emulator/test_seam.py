import numpy as np
import pytest

from relay87.acquisition.waveforms import Waveforms
from relay87.testset.emulator.programmes.resample import resampled
from relay87.testset.emulator.programmes.seam import closed_loop
from relay87.testset.emulator.track import Track
from relay87_protocols.errors import InputError
from relay87_protocols.sv.encode import Stream


def track(rate_hz, duration_s, signal):
    counts = np.rint(signal(np.arange(round(rate_hz * duration_s)) / rate_hz)).astype(np.int32)[:, None]
    return Track(Stream("MU"), rate_hz, 1, counts, np.zeros(counts.shape, np.uint32))


@pytest.mark.parametrize("frequency_hz", [48.7, 50, 60, 61.3])
@pytest.mark.parametrize("duration_s", [0.1, 0.2085, 0.3131])
def test_load_keeps_its_size_and_never_jumps(frequency_hz, duration_s):
    [looped] = closed_loop([track(4800, duration_s, lambda t: 1e6 * np.cos(2 * np.pi * frequency_hz * t + 1))])
    twice = np.tile(looped.counts[:, 0], 2) / 1e6
    step = 2 * np.pi * frequency_hz / 4800
    amplitude = np.hypot(twice[1:-1], (twice[2:] - twice[:-2]) / (2 * np.sin(step)))
    assert amplitude == pytest.approx(1, abs=0.02)


def test_streams_of_different_rates_and_lengths_stay_balanced():
    def fault(t):
        return 1e6 * np.cos(2 * np.pi * 50.2 * t) * (1 + 7 / (1 + np.exp(-(t - 0.1) * 500)))

    high, low = closed_loop([track(4000, 0.25, fault), track(4800, 0.26, lambda t: -fault(t))])
    assert len(high.counts) / 4000 == len(low.counts) / 4800
    assert np.abs(high.counts[::5] + low.counts[::6]).max() < 0.002 * 8e6


def test_too_short_to_loop():
    with pytest.raises(InputError, match="48 ms"):
        closed_loop([track(4800, 0.03, np.cos)])


@pytest.mark.parametrize("rate_hz", [1000, 2400, 4800, 20000])
def test_resampling_keeps_phase_and_harmonics_and_does_not_alias(rate_hz):
    def signal(rate_hz, count):
        angles = 2 * np.pi * 50 * np.arange(count)[:, None, None] / rate_hz
        return np.cos(angles + 1) + 0.3 * np.cos(2 * angles) + (rate_hz > 10000) * 0.2 * np.cos(98 * angles)

    values = resampled(Waveforms(rate_hz, signal(rate_hz, rate_hz // 5)), 4800).values
    assert len(values) == pytest.approx(960, abs=5)
    assert values[20:-20] == pytest.approx(signal(4800, len(values))[20:-20], abs=0.005)
