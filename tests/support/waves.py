"""Idealised waveforms with known sizes, quicker than the simulator and free of its noise."""

import numpy as np

from relay87.acquisition.waveforms import CURRENTS, VOLTAGES, Waveforms
from relay87.testset.emulator.steady_load import steady_load

FAULT_S = 0.3
_TIME_CONSTANT_S = 0.04


def times_s(waveforms):
    return np.arange(len(waveforms.values)) / waveforms.rate_hz


def load(settings, duration_s=0.6, rate_hz=4800, load_pu=0.9, number=0):
    """Balanced load through the transformer in place `number`."""
    return steady_load(settings.transformer[number], settings.frequency_hz, rate_hz, duration_s, load_pu)


def through_fault(settings, duration_s=0.6, rate_hz=4800, at_s=FAULT_S, size_pu=8, number=0):
    """Load, then a three-phase fault beyond the last winding's CTs, with its decaying offset."""
    transformer = settings.transformer[number]
    before = load(settings, duration_s, rate_hz, number=number).values
    during = steady_load(transformer, settings.frequency_hz, rate_hz, duration_s, size_pu, power_factor=0.1).values
    elapsed_s = (np.arange(len(before)) / rate_hz - at_s)[:, None, None]
    offset = (before - during)[round(at_s * rate_hz), :, CURRENTS]
    during[:, :, CURRENTS] += offset * np.exp(-elapsed_s.clip(0) / _TIME_CONSTANT_S)
    return Waveforms(rate_hz, np.where(elapsed_s >= 0, during, before))


def internal_fault(settings, duration_s=0.6, rate_hz=4800, at_s=FAULT_S, size_pu=5, until_s=np.inf, number=0):
    """Load, then a fault between phases A and B inside the zone, fed through the first winding."""
    loaded = load(settings, duration_s, rate_hz, number=number)
    time_s = times_s(loaded)
    fault_pu = size_pu * np.sin(2 * np.pi * settings.frequency_hz * (time_s - at_s))
    fault_pu *= (time_s >= at_s) & (time_s < until_s)
    return with_current(loaded, settings.transformer[number], np.outer(fault_pu, (1, -1, 0)))


def with_current(waveforms, transformer, currents_pu, winding=0):
    """Adds `currents_pu[sample, phase]`, in units of the rated peak, to one winding's line currents."""
    values = waveforms.values.copy()
    rated_peak_a = np.sqrt(2) * transformer.rated_current_a(transformer.winding[winding])
    values[:, winding, CURRENTS] += rated_peak_a * currents_pu
    return Waveforms(waveforms.rate_hz, values)


def without_voltages(waveforms):
    values = waveforms.values.copy()
    values[:, :, VOLTAGES] = np.nan
    return Waveforms(waveforms.rate_hz, values)


def at_frequency(waveforms, rated_hz, frequency_hz):
    """The same flux and currents, cycle for cycle, at `frequency_hz[sample]`. It ends when either runs out."""
    places = (np.cumsum(frequency_hz) - frequency_hz[0]) / rated_hz
    places = places[places < len(waveforms.values) - 1]
    before, share = places.astype(int), (places % 1)[:, None, None]
    values = (1 - share) * waveforms.values[before] + share * waveforms.values[before + 1]
    values[:, :, VOLTAGES] *= frequency_hz[: len(places), None, None] / rated_hz
    return Waveforms(waveforms.rate_hz, values)
