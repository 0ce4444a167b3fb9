"""A secondary-injection test set: steady load, with sine waves added from a given moment."""

import numpy as np

from relay87.acquisition.waveforms import CURRENTS, NEUTRAL, VOLTAGES, Waveforms
from relay87.settings.vector_group import parse_vector_group
from relay87.testset.emulator.steady_load import steady_load
from tests.support.bench import Bench
from tests.support.nameplates import settings_with, transformer_toml

STEP_S = 0.2


def nameplate(group="YNd1", frequency_hz=50, winding_keys=None, tables=""):
    keys = [(winding_keys or {}).get(place, "") for place in range(len(parse_vector_group(group)))]
    return settings_with(transformer_toml(vector_group=group, windings=keys) + tables, frequency_hz=frequency_hz)


class InjectionSet:
    """Sizes are per unit; angles are from each winding's own phase A voltage, so no clock number enters."""

    def __init__(self, settings, load_pu=0.0, duration_s=0.35, frequency_hz=None):
        self.settings, self.transformer = settings, settings.transformer[0]
        self.rate_hz, frequency_hz = 80 * settings.frequency_hz, frequency_hz or settings.frequency_hz
        self.values = steady_load(
            self.transformer, frequency_hz, self.rate_hz, duration_s, load_pu, power_factor=1
        ).values
        self.time_s = np.arange(len(self.values)) / self.rate_hz
        self._angle = 2 * np.pi * frequency_hz * self.time_s

    def wave(self, winding, size_pu, from_s=0.0, sequence=1, harmonic=1, lead_deg=0):
        phases = np.arange(self.transformer.phase_count)
        lags = sequence * np.radians(30 * self.transformer.connections[winding].clock + 120 * phases)
        angles = harmonic * (self._angle[:, None] - lags) + np.radians(lead_deg)
        return size_pu * np.cos(angles) * (self.time_s >= from_s)[:, None]

    def current(self, winding, *wave, **keys):
        return self.add_current(winding, self.wave(winding, *wave, **keys))

    def add_current(self, winding, currents_pu):
        self.values[:, winding, CURRENTS][:, : currents_pu.shape[1]] += self._peak_a(winding) * currents_pu
        return self

    def neutral(self, winding, size_pu, **keys):
        return self.add_neutral(winding, self.wave(winding, size_pu, sequence=0, **keys)[:, 0])

    def add_neutral(self, winding, current_pu):
        self.values[:, winding, NEUTRAL] += self._peak_a(winding) * current_pu
        return self

    def voltage(self, *wave, **keys):
        """On every winding."""
        for place, winding in enumerate(self.transformer.measured_windings):
            peak_v = np.sqrt(2) * self.transformer.rated_phase_voltage_v(winding)
            self.values[:, place, VOLTAGES][:, : self.transformer.phase_count] += peak_v * self.wave(
                place, *wave, **keys
            )
        return self

    def run(self):
        return Bench(self.settings).play_waveforms(Waveforms(self.rate_hz, self.values))

    def operated(self):
        """When each element first operated."""
        events = reversed(self.run().events("trip", "element"))
        return {code: event.time_s for event in events for code in event.details["elements"]}

    def alarms(self):
        return [(event.details["alarm"], event.details["active"]) for event in self.run().events("alarm")]

    def _peak_a(self, winding):
        return np.sqrt(2) * self.transformer.rated_current_a(self.transformer.winding[winding])
