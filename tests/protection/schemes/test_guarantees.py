"""Guarantees 1 and 2 of docs/protection.md. What is expected follows from the settings alone."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from relay87.acquisition.waveforms import VOLTAGES
from relay87.settings.tables.differential import Differential
from tests.support.injection_set import InjectionSet, nameplate

START_S, LONGEST_S = 0.25, 1.0
BELOW, ABOVE = 0.92, 1.08
ONE_PHASE = np.array([1, -1, 0])  # in by one line and out by another


def relay(keys, group="YNyn0", with_87q=False, scheme="default"):
    tables = "[transformer.differential]\n" + "".join(f"{key} = {value!r}\n" for key, value in keys.items())
    tables += f"[transformer.negative_sequence]\nenabled = {str(with_87q).lower()}\n"
    return nameplate(group, tables=tables).with_scheme(scheme)


def sloped_pu(own, restraint_pu):
    beyond_pu = max(restraint_pu - own.breakpoint_pu, 0)
    return (own.slope1_percent * (restraint_pu - beyond_pu) + own.slope2_percent * beyond_pu) / 100


class Shot:
    """From `START_S` on, currents of these sizes enter the first winding and leave the second."""

    def __init__(self, relay, load_pu, single, voltages, ramp_s=0.0, lead_deg=0):
        self.injection = InjectionSet(relay, load_pu, START_S + ramp_s + LONGEST_S + 0.02)
        self._load_pu, self._single, self._lead_deg = load_pu, single, lead_deg
        time_s = self.injection.time_s[:, None]
        self._share = np.clip((time_s - START_S) / ramp_s, 0, 1) if ramp_s else time_s >= START_S
        if not voltages:
            self.injection.values[:, :, VOLTAGES] = np.nan

    def _wave(self, winding, size_pu, **keys):
        waves = self.injection.wave(winding, size_pu, **{"lead_deg": self._lead_deg} | keys)
        return waves[:, :1] * ONE_PHASE if self._single else waves

    def passing(self, restraint_pu, operate_pu):
        """The load gives way to the restraint current at once, and only the operate current is ramped."""
        began = (self.injection.time_s >= START_S)[:, None]
        for winding, sign in enumerate((1, -1)):
            change_pu = self._wave(winding, restraint_pu) - self.injection.wave(winding, self._load_pu)
            operating_pu = self._share * self._wave(winding, operate_pu / 2)
            self.injection.add_current(winding, sign * began * change_pu + operating_pu)
        return self

    def adding(self, size_pu, **keys):
        self.injection.add_current(0, self._share * self._wave(0, size_pu, **keys))
        return self

    def trip_s(self):
        bench = self.injection.run()
        assert {each.details["alarm"] for each in bench.events("alarm")} <= {"standing_differential"}
        assert bench.blocks == []
        return bench.trips[0].time_s - START_S if bench.trips else None


def slope_trips(keys, restraint_pu, share, with_87q=False, **how):
    operate_pu = share * max(Differential(**keys).pickup_pu, sloped_pu(Differential(**keys), restraint_pu))
    shot = Shot(relay(keys, with_87q=with_87q), **how)
    return shot.passing(max(restraint_pu, operate_pu / 2), operate_pu).trip_s() is not None


def harmonic_trips(keys, order, size_pu, share, angle_deg, with_87q=False, **how):
    own = Differential(**keys)
    edge = {2: own.second_harmonic_percent, 4: own.fourth_harmonic_percent, 5: own.fifth_harmonic_percent}[
        order
    ] / 100
    if order != 5 and own.harmonic_mode == "restraint":
        # The line by which a single-phase current leaves is 60° from its load, and so is restrained least.
        entering_pu = abs(how["load_pu"] + size_pu * np.exp(1j * np.pi / 3 * how["single"]))
        edge *= 1 - sloped_pu(own, (entering_pu + how["load_pu"]) / 2) / size_pu
    shot = Shot(relay(keys, with_87q=with_87q), **how).adding(size_pu)
    return shot.adding(share * edge * size_pu, harmonic=order, lead_deg=angle_deg).trip_s() is not None


@pytest.mark.parametrize("voltages", [True, False])
@pytest.mark.parametrize("load_pu", [0, 0.7])
@pytest.mark.parametrize("single", [False, True], ids=["three-phase", "single-phase"])
class TestDefaultSettings:
    @pytest.mark.parametrize("ramp_s", [0, 0.8], ids=["shot", "ramp"])
    def test_the_characteristic(self, voltages, load_pu, single, ramp_s):
        how = {"load_pu": load_pu, "single": single, "voltages": voltages, "ramp_s": ramp_s}
        for restraint_pu in (0, 1.2, 1.9, 3, 6, 10):
            # For one phase, the pickup of 87Q lies below that of 87R.
            with_87q = not single or restraint_pu > 1
            assert not slope_trips({}, restraint_pu, BELOW, with_87q, **how), restraint_pu
            assert slope_trips({}, restraint_pu, ABOVE, with_87q, **how), restraint_pu

    @pytest.mark.parametrize("order", [2, 5])
    @pytest.mark.parametrize("mode", ["restraint", "blocking"])
    def test_the_harmonic_thresholds(self, voltages, load_pu, single, order, mode):
        how = {"load_pu": load_pu, "single": single, "voltages": voltages, "with_87q": not (single and load_pu)}
        for size_pu in (0.5, 1, 3):
            for angle_deg in range(0, 360, 60):
                test = {"harmonic_mode": mode}, order, size_pu
                assert not harmonic_trips(*test, ABOVE, angle_deg, **how), (size_pu, angle_deg)
            assert harmonic_trips(*test, BELOW, 20 * size_pu, **how), size_pu


def rounded(low, high):
    return st.floats(low, high).map(lambda value: round(value, 2))


KEYS = st.fixed_dictionaries(
    {
        "pickup_pu": rounded(0.1, 0.8),
        "slope1_percent": rounded(15, 45),
        "slope2_percent": rounded(45, 90),
        "breakpoint_pu": rounded(1, 5),
        "harmonic_mode": st.sampled_from(["restraint", "blocking"]),
        "blocking": st.sampled_from(["independent", "common"]),
        "second_harmonic_percent": rounded(8, 35),
        "fourth_harmonic_percent": rounded(8, 35),
        "fifth_harmonic_percent": rounded(15, 50),
    }
)
HOW = st.fixed_dictionaries(
    {"load_pu": st.sampled_from([0, 0.3, 1]), "single": st.booleans(), "voltages": st.booleans()}
)
ANGLES = st.integers(0, 359)
EXAMPLES = settings(max_examples=100)


@EXAMPLES
@given(KEYS, HOW, rounded(0, 10), st.sampled_from([0, 0.3]), ANGLES)
def test_the_slopes_decide(keys, how, restraint_pu, ramp_s, lead_deg):
    how |= {"ramp_s": ramp_s, "lead_deg": 0 if ramp_s else lead_deg}
    assert not slope_trips(keys, restraint_pu, 0.95, **how)
    assert slope_trips(keys, restraint_pu, 1.05, **how)


@EXAMPLES
@given(KEYS, HOW, st.sampled_from([2, 4, 5]), rounded(0.5, 3), ANGLES)
def test_the_harmonics_decide(keys, how, order, size_pu, angle_deg):
    own = Differential(**keys)
    assume(size_pu > 1.5 * max(own.pickup_pu, sloped_pu(own, how["load_pu"] + size_pu / 2)))
    assert not harmonic_trips(keys, order, size_pu, ABOVE, angle_deg, **how)
    assert harmonic_trips(keys, order, size_pu, BELOW, angle_deg, **how)


@EXAMPLES
@given(
    KEYS,
    HOW,
    st.sampled_from(["calm", "through fault", "inrush", "gap"]),
    rounded(0.3, 15),
    st.dictionaries(st.integers(2, 7), st.tuples(rounded(0, 0.3), ANGLES), max_size=3),
    ANGLES,
)
def test_no_hold_lasts(keys, how, before, size_pu, harmonics, lead_deg):
    def trip_s(scheme):
        shot = Shot(relay(keys, scheme=scheme), lead_deg=lead_deg, **how).adding(size_pu)
        for order, (share, angle_deg) in harmonics.items():
            shot.adding(share * size_pu, harmonic=order, lead_deg=angle_deg)
        injection = shot.injection
        if before == "through fault":
            injection.current(0, 4, START_S - 0.05).current(1, -4, START_S - 0.05)
        elif before == "inrush":
            pulses = np.maximum(injection.wave(0, 6, START_S - 0.1) - 3, 0) * (injection.time_s < START_S)[:, None]
            injection.add_current(0, pulses[:, :1])
        elif before == "gap":
            injection.values[abs(injection.time_s - START_S) < 0.01, 1] = np.nan
        bench = injection.run()
        keeps_tripping = bench.signals().status["trip"][-1]
        return bench.trips[0].time_s - START_S if keeps_tripping or (bench.trips and scheme == "default") else None

    conventional_s = trip_s("even-harmonic")
    assume(conventional_s is not None)
    is_prompt = before == "calm" and how["load_pu"] and harmonics.get(5, (0,))[0] < 0.14
    own_s = trip_s("default")
    assert own_s is not None and own_s <= (conventional_s + 0.0201 if is_prompt else LONGEST_S)


@pytest.mark.parametrize("lead_deg", range(0, 360, 45))
def test_a_step_between_two_restrained_currents_does_not_trip(lead_deg):
    def operated(before_pu):
        injection = InjectionSet(relay({}), 0.9, 0.4).current(0, before_pu, lead_deg=lead_deg)
        return injection.current(0, 0.4, START_S, lead_deg=lead_deg).operated()

    assert operated(-0.2) == {}
    assert operated(0)["87S"] < START_S + 0.02
