"""What each finding withdraws, and the hold that says so."""

import numpy as np
import pytest

from relay87.protection.schemes.catalogue import ELEMENTS, element_codes
from relay87.protection.schemes.guards import guard
from relay87.protection.schemes.protection import Protection, configure_protection
from relay87.protection.supervision.holds import Hold
from tests.support.injection_set import STEP_S, InjectionSet, nameplate

DIFFERENTIALS = {"87R", "87U", "87F", "87S", "87Q", "87N", "87V", "87W"}


def withdrawn(surge=False, open_ct=False, current_pu=1.0, is_default=True):
    """Of all the differential elements, if they operate at once."""
    settings, protection = nameplate(), Protection.new()
    configure_protection(protection, settings, settings.transformer[0])
    measured, verdict = protection.measured, protection.verdicts[0]
    measured.largest_pu[:], measured.clock.input_period_s = 1, 1 / 4000
    measured.largest_pu[0] = 50 if surge else 1
    protection.watch.cts.open_lines = open_ct
    verdict.elements = sum(1 << each.number for each in ELEMENTS if each.code in DIFFERENTIALS)
    verdict.measured[:] = current_pu
    guard(protection.guards, verdict, measured, protection.watch, 0, is_default)
    return DIFFERENTIALS - set(element_codes(int(verdict.elements)))


def test_nothing_is_withdrawn_without_a_finding():
    assert withdrawn() == set()


def test_a_surge_withdraws_what_does_not_measure_its_width():
    assert withdrawn(surge=True) == {"87R", "87U", "87Q", "87N", "87V", "87W"}


def test_a_failed_ct_withdraws_what_the_load_could_operate():
    sensitive = {"87F", "87S", "87Q", "87N", "87W"}
    assert withdrawn(open_ct=True, current_pu=1.9) == sensitive | {"87R"}
    assert withdrawn(open_ct=True, current_pu=2.1) == withdrawn(open_ct=True, is_default=False) == sensitive


def last_hold(injection):
    bench = injection.run()
    assert bench.trips == []
    return bench.signals().analog["hold"][-1]


def in_line_a(injection, *waves):
    return injection.add_current(0, sum(waves)[:, :1])


def test_load_holds_nothing():
    assert last_hold(InjectionSet(nameplate(), 1)) == Hold.NONE


@pytest.mark.parametrize(
    ("harmonic", "share", "hold"),
    [
        (2, 0.3, Hold.EVEN_HARMONICS),
        (5, 0.4, Hold.FIFTH_OR_OFFSET),
        (5, 0.2, Hold.PULSES),
        (6, 0.3, Hold.UNMIRRORED),
    ],
)
def test_the_hold_names_the_shape(harmonic, share, hold):
    injection = InjectionSet(nameplate("YNy0"), 0, 0.3)
    assert (
        last_hold(in_line_a(injection, injection.wave(0, 2), injection.wave(0, 2 * share, harmonic=harmonic)))
        == hold
    )


def test_the_hold_names_a_through_fault():
    injection = InjectionSet(nameplate(), 0.5).current(0, 6, STEP_S).current(1, -6, STEP_S)
    saturated = injection.values[round((STEP_S + 0.01) * injection.rate_hz) :, 1]
    saturated[:, 0], saturated[:, 1] = np.minimum(saturated[:, 0], 0), np.maximum(saturated[:, 1], 0)
    assert last_hold(injection) == Hold.THROUGH_FAULT


def test_the_hold_names_a_failed_ct():
    injection = InjectionSet(nameplate(), 0.8)
    injection.values[injection.time_s > STEP_S, 1, 0] = 0
    assert last_hold(injection) == Hold.CT_FAILURE


def test_the_hold_names_a_surge():
    injection = InjectionSet(nameplate(), 0.8, STEP_S + 0.01)
    injection.values[round(STEP_S * injection.rate_hz), 0, 0] += 1e6
    assert last_hold(injection) == Hold.SURGE
