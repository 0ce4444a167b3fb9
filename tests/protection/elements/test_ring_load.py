"""87Q under a load that passes round a ring, whose CTs are as unequal as their class allows."""

import numpy as np
import pytest

from tests.support.bench import Bench
from tests.support.nameplates import settings_with, transformer_toml
from tests.support.ring_bay import ct_sets, with_current_in
from tests.support.waves import load, times_s

SETTINGS = settings_with(
    transformer_toml(windings=(ct_sets("HV", "tie"), ""))
    + "[transformer.fast]\nwaveshape = false\nflux_supervised = false\n"
)
WORST = np.array([1, -1, -1])  # per cent in each line; the other set has the opposite


def tripping_elements(ring_pu, errors_percent, fault_pu=0.0):
    """`ring_pu` has the ring's load for each 0.8 s. The fault begins with the last of them."""
    transformer, waveforms = SETTINGS.transformer[0], load(SETTINGS, 0.8 * len(ring_pu), load_pu=0.3)
    part = (times_s(waveforms) / 0.8).astype(int)[:, None]
    wave = np.cos(2 * np.pi * (SETTINGS.frequency_hz * times_s(waveforms)[:, None] - np.arange(3) / 3))
    passing_pu, errors = np.array(ring_pu)[part] * wave, errors_percent / 100
    faulted_pu = fault_pu * (part == len(ring_pu) - 1) * wave[:, :1] * (1, 0, -1)
    waveforms = with_current_in(waveforms, transformer, "HV", passing_pu * (1 + errors) + faulted_pu)
    waveforms = with_current_in(waveforms, transformer, "HV.tie", -passing_pu * (1 - errors))
    return [trip.details["elements"] for trip in Bench(SETTINGS).play_waveforms(waveforms).trips]


@pytest.mark.parametrize("ring_pu", [(6, 6), (0, 6), (6, 0.5, 6), (6, -6), (2, 4, 6, 8)])
def test_their_error_does_not_trip_however_the_load_changes(ring_pu):
    assert tripping_elements(ring_pu, WORST) == []


def test_a_fault_trips_once_it_is_more_than_their_class_allows_for():
    """That is 2 % of the ring's load; between two lines, the negative sequence is the fault's current over √3."""
    assert tripping_elements((6, 6), WORST / 10, fault_pu=0.19) == []
    assert tripping_elements((6, 6), WORST / 10, fault_pu=0.25) == [["87Q"]]
