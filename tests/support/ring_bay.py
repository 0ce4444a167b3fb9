"""Settings with further CT sets, and waveforms for them."""

import numpy as np

from relay87.acquisition.waveforms import CURRENTS, Waveforms
from tests.support.nameplates import settings_with, transformer_toml
from tests.support.waves import internal_fault, times_s


def ct_sets(side, *names):
    """Keys for `transformer_toml(windings=…)`: the winding's own stream, and a further set for each name."""
    tables = [f'[[transformer.winding.ct]]\nname = "{name}"\nsv_id = "T1{side}{name}"\n' for name in names]
    return f'sv_id = "T1{side}"\n' + "".join(tables)


def with_tie():
    return settings_with(transformer_toml(windings=(ct_sets("HV", "tie"), "")))


def with_current_in(waveforms, transformer, name, currents_pu):
    """Adds `currents_pu[sample, phase]`, in units of the rated peak, to the CT set `name`."""
    place = [each.name for each in transformer.current_inputs].index(name)
    values = waveforms.values.copy()
    values[:, place, CURRENTS] += (
        np.sqrt(2) * transformer.rated_current_a(transformer.current_inputs[place]) * currents_pu
    )
    return Waveforms(waveforms.rate_hz, values)


def tie_under_test(settings, from_s=0.3, fault_s=0.6):
    """Load through the HV winding's first set, a test current in its tie's from `from_s`, and an internal fault."""
    transformer, waveforms = settings.transformer[0], internal_fault(settings, 1.0, at_s=fault_s)
    values, time_s = waveforms.values, times_s(waveforms)
    values[:, 0, CURRENTS] += values[:, 2, CURRENTS]
    values[:, 2, CURRENTS] = 0
    injected_pu = 3 * np.sin(2 * np.pi * settings.frequency_hz * time_s) * (time_s >= from_s)
    return with_current_in(waveforms, transformer, "HV.tie", np.outer(injected_pu, (1, -1, 0)))
