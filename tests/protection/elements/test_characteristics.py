"""Each characteristic of the default scheme, 4 % to either side of its threshold, for every vector group."""

import numpy as np
import pytest

from relay87.acquisition.waveforms import VOLTAGES
from relay87.settings.vector_group import parse_vector_group
from tests.support.injection_set import STEP_S, InjectionSet, nameplate

GROUPS = [
    *(f"{pair}{clock}" for pair in ("YNyn", "Dd", "Dzn") for clock in range(0, 12, 2)),
    *(f"{pair}{clock}" for pair in ("YNd", "Dyn", "YNzn") for clock in range(1, 12, 2)),
    *("YNyn0d1", "YNd1d11", "Dyn11yn5", "YNa0", "YNa0d11", "Ii0", "Ii6"),
]
MARGIN = 0.04
EARTHED = nameplate("YNd1", 50, {0: "sv_neutral = true"})


def on_both_sides(element, edge, inject):
    assert element not in inject(edge * (1 - MARGIN)).operated(), f"{element} operates below {edge}"
    assert element in inject(edge * (1 + MARGIN)).operated(), f"{element} holds above {edge}"


@pytest.mark.parametrize("frequency_hz", [50, 60])
@pytest.mark.parametrize("group", GROUPS)
class TestEveryVectorGroup:
    def test_restrained(self, group, frequency_hz):
        settings = nameplate(group, frequency_hz)
        # The current d enters beside the load, so the restraint is load + d/2.
        for load_pu, edge_pu in ((0, 0.25), (1.5, 0.25 * 1.5 / 0.875), (4, (0.5 + 0.6 * 2) / 0.7)):
            on_both_sides(
                "87R", edge_pu, lambda size, load=load_pu: InjectionSet(settings, load, 0.1).current(0, size)
            )

    @pytest.mark.parametrize(("harmonic", "edge"), [(2, 0.15 * 0.875), (4, 0.15 * 0.875), (5, 0.35)])
    def test_harmonics_hold_it(self, group, frequency_hz, harmonic, edge):
        """A fault out of calm load, and too large for overexcitation, has only the set ratios to pass."""
        settings = nameplate(group, frequency_hz, tables="[transformer.differential]\nslope2_percent = 25\n")

        def inject(share):
            injection = InjectionSet(settings, 0.1).current(0, 6, STEP_S)
            return injection.current(0, 6 * share, STEP_S, harmonic=harmonic).run().signals().status["87R"][-32:]

        assert inject(edge * (1 - MARGIN)).all()
        assert not inject(edge * (1 + MARGIN)).any()

    def test_unrestrained(self, group, frequency_hz):
        settings = nameplate(group, frequency_hz)

        def inject(size_pu):
            return InjectionSet(settings, 0, 0.25).current(1, size_pu, 0.1).current(1, 3, 0.05, harmonic=2)

        on_both_sides("87U", 10, inject)

    def test_flux_supervised(self, group, frequency_hz):
        settings = nameplate(group, frequency_hz)

        def inject(size_pu, reactance_pu=-0.08):
            """From phase A's zero, where a single-phase current can start without a step."""
            at_s = STEP_S + 0.25 / frequency_hz
            injection = InjectionSet(settings, 0.5).current(1, -size_pu, at_s)
            return injection.voltage(-reactance_pu * size_pu, at_s, lead_deg=90)

        on_both_sides("87F", 2 * 0.25, inject)  # an offset may double a current
        assert "87F" not in inject(1, reactance_pu=0.08).operated()

    def test_waveshape(self, group, frequency_hz):
        settings = nameplate(group, frequency_hz)
        on_both_sides("87S", 0.25, lambda size: InjectionSet(settings, 0, 0.15).current(1, size, 0.1))
        on_both_sides("87S", 0.25 / 0.875, lambda size: InjectionSet(settings, 1).current(0, size, STEP_S))

        def flat_pulse(size_pu, other_share=0.0):
            injection = InjectionSet(settings, 0.5)
            during = (injection.time_s > STEP_S) & (injection.time_s < STEP_S + 0.005)
            for winding, share in enumerate((1 - other_share, other_share)):
                injection.add_current(winding, np.outer(during, share * size_pu * injection.wave(winding, 1)[0]))
            return injection

        on_both_sides("87S", 8, flat_pulse)
        on_both_sides("87S", 2.5, lambda size: flat_pulse(size, 0.1))

    def test_negative_sequence(self, group, frequency_hz):
        settings, single = nameplate(group, frequency_hz), group.startswith("I")
        amplitude = 2 if single else 1  # half of a lone phase is negative sequence
        on_both_sides(
            "87Q", 0.05, lambda size: InjectionSet(settings, 0, 0.15).current(1, amplitude * size, sequence=-1)
        )

        def with_unbalanced_load(size_pu):
            injection = InjectionSet(settings, 0, 0.15).current(0, amplitude * 0.5, sequence=-1)
            injection.current(0, amplitude * size_pu, sequence=-1)
            return injection.current(1, -amplitude * 0.5, sequence=-1)

        on_both_sides("87Q", 0.5 * 0.3, with_unbalanced_load)

    def test_earth_fault(self, group, frequency_hz):
        for place, connection in enumerate(parse_vector_group(group)):
            if connection.has_neutral:
                settings = nameplate(group, frequency_hz, {place: "sv_neutral = true"})
                on_both_sides(
                    "87N", 0.1, lambda size, s=settings, p=place: InjectionSet(s, 0, 0.1).neutral(p, size)
                )
                if "a" not in group and len(settings.transformer[0].winding) == 2:
                    on_both_sides(
                        "87N", 0.225, lambda size, s=settings, p=place: InjectionSet(s, 1.5, 0.1).neutral(p, size)
                    )
                outside = InjectionSet(settings, 0.5).current(place, 1, STEP_S, sequence=0)
                assert not outside.neutral(place, -3, from_s=STEP_S).operated()
        undeclared = InjectionSet(nameplate(group, frequency_hz), 0.5)
        undeclared.values[:, :, 3] = 0
        assert not undeclared.neutral(0, 1).run().signals().analog.keys() & {"earth_fault_pu"}

    def test_overexcitation(self, group, frequency_hz):
        table = "[transformer.overexcitation]\ndefinite_delay_s = 0.1\ninverse_factor_s = 100\n"
        settings = nameplate(group, frequency_hz, tables=table)
        on_both_sides("24", 1.4, lambda level: InjectionSet(settings, 0, 0.25).voltage(level - 1))

    def test_overcurrent(self, group, frequency_hz):
        keys = 'overcurrent = {instantaneous_pu = 6, pickup_pu = 1.2, curve = "definite", time_multiplier = 0.05}'
        settings = nameplate(group, frequency_hz, {0: keys})
        on_both_sides("50", 6, lambda load_pu: InjectionSet(settings, load_pu, 0.1))
        on_both_sides("51", 1.2, lambda load_pu: InjectionSet(settings, load_pu, 0.1))


@pytest.mark.parametrize(
    ("curve", "time_s"),  # at five times pickup with a multiplier of 1, as the curves' tables give it
    [
        ("iec-standard-inverse", 4.28),
        ("iec-very-inverse", 3.375),
        ("iec-extremely-inverse", 3.33),
        ("iec-long-time-inverse", 30.0),
        ("ieee-moderately-inverse", 1.688),
        ("ieee-very-inverse", 1.308),
        ("ieee-extremely-inverse", 1.297),
    ],
)
def test_overcurrent_curves(curve, time_s):
    settings = nameplate(
        winding_keys={1: f'overcurrent = {{pickup_pu = 1, curve = "{curve}", time_multiplier = 0.2}}'}
    )
    assert InjectionSet(settings, 5, 0.2 * time_s + 0.1).operated() == {
        "51": pytest.approx(0.2 * time_s + 0.022, abs=0.005)
    }


def test_overcurrent_outlives_the_differential():
    injection = InjectionSet(nameplate(winding_keys={0: "overcurrent.instantaneous_pu = 4"}), 0.5).current(
        0, 5, STEP_S
    )
    injection.values[injection.time_s > 0.1, 1] = np.nan
    assert list(injection.operated()) == ["50"]


@pytest.mark.parametrize(("level", "time_s"), [(1.5, 2), (1.38, 0.2 / (1.38 / 1.18 - 1) ** 2)])
def test_overexcitation_times_come_from_voltage_or_frequency_alike(level, time_s):
    by_voltage = InjectionSet(nameplate(), 0, time_s + 0.3).voltage(level - 1)
    by_frequency = InjectionSet(nameplate(), 0, time_s + 0.3, frequency_hz=45).voltage(0.9 * level - 1)
    for injection in (by_voltage, by_frequency):
        assert injection.operated() == {"24": pytest.approx(time_s + 0.1, abs=0.1)}
        assert injection.alarms() == [("overexcitation", True)]


def test_overexcitation_alarm_and_inverse_pickup():
    assert InjectionSet(nameplate(), 0, 1.3).voltage(0.11).alarms() == []
    assert InjectionSet(nameplate(), 0, 1.3).voltage(0.13).alarms() == [("overexcitation", True)]
    table = "[transformer.overexcitation]\ninverse_factor_s = 0.01\n"
    on_both_sides("24", 1.18, lambda level: InjectionSet(nameplate(tables=table), 0, 7).voltage(level - 1))


def test_a_shifted_neutral_is_no_overexcitation():
    injection = InjectionSet(nameplate(), 0.5, 2.5)
    injection.values[:, 1, VOLTAGES] -= injection.values[:, 1, VOLTAGES][:, :1].copy()
    assert injection.run().events("trip", "alarm") == []


@pytest.mark.parametrize("offset_hz", [-5, 5])
@pytest.mark.parametrize("tap", [0.9, 1.1])
@pytest.mark.parametrize("has_voltages", [True, False])
def test_off_frequency_and_off_tap_it_is_stable_and_still_quick(offset_hz, tap, has_voltages):
    injection = InjectionSet(nameplate(), 1.2, 0.5, frequency_hz=50 + offset_hz).current(0, 1.2 * (tap - 1))
    if not has_voltages:
        injection.values[:, :, VOLTAGES] = np.nan
    bench = injection.current(0, 0.6, 0.4).run()
    assert 0.4 < bench.trips[0].time_s < 0.42
    assert bench.trips[0].details["frequency_hz"] == pytest.approx(50 + offset_hz, abs=0.01)
    assert bench.events("alarm") == []


@pytest.mark.parametrize(("before_hz", "after_hz"), [(45, 50), (55, 50), (47, 54), (45, 55), (55, 45)])
@pytest.mark.parametrize("has_voltages", [True, False])
def test_a_single_phase_unit_finds_a_frequency_far_from_the_last(before_hz, after_hz, has_voltages):
    injection = InjectionSet(nameplate("Ii0"), 1, 1.2, frequency_hz=after_hz).current(0, 0.4, 1.1)
    injection.values[:2000] = InjectionSet(nameplate("Ii0"), 1, 0.5, frequency_hz=before_hz).values
    if not has_voltages:
        injection.values[:, :, VOLTAGES] = np.nan
    trip = injection.run().trips[0]
    assert 1.1 < trip.time_s < 1.12 and trip.details["frequency_hz"] == pytest.approx(after_hz, abs=0.05)


@pytest.mark.parametrize("load_pu", [0, 0.7])
@pytest.mark.parametrize("size_pu", [0.5, 2, 4])
@pytest.mark.parametrize("share", [0.2, 0.3, 0.5])
def test_a_test_sets_second_harmonic_holds_every_element(load_pu, size_pu, share):
    for lead_deg in range(0, 360, 30):
        injection = InjectionSet(nameplate(), load_pu, 1.2)
        second = injection.wave(0, share * size_pu, STEP_S, harmonic=2, lead_deg=lead_deg)
        assert injection.add_current(0, (injection.wave(0, size_pu, STEP_S) + second)[:, :1]).operated() == {}


@pytest.mark.parametrize(
    ("lines", "phases"), [((1, 0, 0), [True, False, False]), ((0, 1, -1), [False, True, True])]
)
def test_goose_names_only_the_faulted_phases(lines, phases):
    injection = InjectionSet(nameplate(), 0.7)
    bench = injection.add_current(0, injection.wave(0, 20, STEP_S)[:, :1] * lines).run()
    assert list(bench.goose[-1][1].all_data[2:8:2]) == phases


@pytest.mark.parametrize("tap", [-0.1, 0, 0.1])
@pytest.mark.parametrize("lead_deg", [0, -45, -90])
def test_a_single_phase_unit_finds_a_small_fault_that_began_in_a_through_fault(tap, lead_deg):
    injection = InjectionSet(nameplate("Ii0"), 0.9, 0.8).current(0, 0.9 * tap)
    for winding, size_pu in enumerate((4 * (1 + tap), -4)):
        injection.current(winding, size_pu, 0.2).current(winding, -size_pu, 0.3)
    assert injection.operated() == {}
    assert injection.current(0, 0.45, 0.25, lead_deg=lead_deg).operated()


def test_a_single_phase_unit_rides_through_its_whole_tap_range():
    injection = InjectionSet(nameplate("Ii0"), 1.2, 2).current(0, -0.12)
    for step in range(8):
        injection.current(0, 0.03, 0.2 * (step + 1))
    assert injection.operated() == {}


def test_a_single_phase_unit_may_come_back_on_any_tap():
    injection = InjectionSet(nameplate("Ii0"), 1, 0.8).current(0, -0.1).current(0, 0.2, 0.35)
    injection.values[(injection.time_s > 0.3) & (injection.time_s < 0.4), :, :3] = 0
    assert injection.operated() == {}


def test_one_overfluxed_limb_holds_87r_only_as_long_as_a_system_fault_lasts():
    injection = InjectionSet(nameplate("YNy0"), 0.5, 0.8)
    peaks = (
        injection.wave(0, 2, STEP_S)
        + injection.wave(0, 0.9, STEP_S, harmonic=3)
        + injection.wave(0, 0.4, STEP_S, harmonic=5)
    )
    operated = injection.add_current(0, peaks[:, :1]).operated()
    assert min(operated.values()) == operated["87R"] == pytest.approx(STEP_S + 0.42, abs=0.02)


@pytest.mark.parametrize("line", range(3))
@pytest.mark.parametrize(("group", "winding"), [("Yy0", 0), ("Yy6", 1), ("Yyn0", 0), ("YNy4", 1), ("Yy0y0", 2)])
def test_current_that_enters_an_unearthed_star_by_one_line_trips_87n(group, winding, line):
    def pulses(settings, returned_share=0.0):
        injection = InjectionSet(settings, 0.5, 0.3)
        peaks = (injection.wave(0, 1, STEP_S) ** 5)[:, :1]
        lines = np.roll([1, -returned_share / 2, -returned_share / 2], line)
        return injection.add_current(winding, 2 * peaks * lines)

    settings = nameplate(group)
    assert pulses(settings).operated()["87N"] < STEP_S + 0.03
    assert "87N" not in pulses(settings, returned_share=0.3).operated()
    assert "87N" not in pulses(nameplate(group, tables="[transformer.earth_fault]\nenabled = false\n")).operated()


def with_pulses_in_the_star_point(load_pu, second_limb):
    """Of one saturated limb, or of two with opposite flux. They enter by the lines and leave by the star point."""
    injection = InjectionSet(EARTHED, load_pu, 0.3)
    waves = injection.wave(0, 1, STEP_S) * [1, -second_limb, 0]
    pulses = np.maximum(waves - 0.6 * waves.max(), 0) * [1, -1, 0]
    return injection.add_current(0, pulses).add_neutral(0, -pulses.sum(axis=1))


@pytest.mark.parametrize("second_limb", [0, 1])
@pytest.mark.parametrize("line", range(3))
@pytest.mark.parametrize(("load_pu", "lost_share"), [(1, 0.3), (1.5, 0.4), (0.5, 0.7)])
def test_a_line_ct_that_loses_load_beside_pulses_is_no_earth_fault(load_pu, lost_share, line, second_limb):
    injection = with_pulses_in_the_star_point(load_pu, second_limb)
    injection.add_current(0, -lost_share * injection.wave(0, load_pu, STEP_S) * np.eye(3)[line])
    assert "87N" not in injection.operated()


@pytest.mark.parametrize(("load_pu", "fault_pu"), [(0, 0.3), (1, 1)])
def test_pulses_in_the_star_point_hide_an_earth_fault_only_while_they_last(load_pu, fault_pu):
    pulses, injection = with_pulses_in_the_star_point(load_pu, 1), InjectionSet(EARTHED, load_pu, 0.4)
    injection.values[: len(pulses.values)] = pulses.values
    assert injection.neutral(0, fault_pu, from_s=STEP_S).operated()["87N"] < 0.35


@pytest.mark.parametrize("through_pu", [3, 6])
def test_87n_keeps_its_characteristic_in_a_through_fault(through_pu):
    def inject(size_pu):
        injection = InjectionSet(EARTHED, 0.5, 0.4).current(0, through_pu - 0.5, 0.1)
        return injection.current(1, 0.5 - through_pu, 0.1).neutral(0, size_pu, from_s=STEP_S)

    on_both_sides("87N", 0.15 * through_pu, inject)


def test_in_a_through_fault_87n_needs_a_star_point_current_that_the_lines_do_not_return():
    """As from a star-point CT that reads too little."""
    injection = InjectionSet(EARTHED, 0.5, 0.3).current(0, 3, STEP_S, sequence=0)
    assert injection.neutral(0, -5, from_s=STEP_S).operated() == {}


@pytest.mark.parametrize(("group", "winding"), [("YNyn0", 1), ("YNd1", 1)], ids=["star", "earthing transformer"])
def test_a_zone_of_87n_has_its_own_settings(group, winding):
    keys = {0: "sv_neutral = true", winding: "sv_neutral = true\nearth_fault = { pickup_pu = 0.03 }"}
    settings = nameplate(group, 50, keys, "[transformer.earth_fault]\nslope_percent = 30\n")
    for place, load_pu, edge_pu in ((0, 0, 0.1), (winding, 0, 0.03), (winding, 1, 0.3)):
        on_both_sides(
            "87N", edge_pu, lambda size, p=place, on=load_pu: InjectionSet(settings, on, 0.1).neutral(p, size)
        )


def test_the_fast_pickup_follows_that_of_87r_unless_it_is_set():
    tables = "[transformer.differential]\npickup_pu = 0.5\n[transformer.negative_sequence]\nenabled = false\n"
    for fast, edge_pu in (("", 0.5), ("[transformer.fast]\npickup_pu = 0.2\n", 0.2)):
        settings = nameplate(tables=tables + fast)
        on_both_sides("87S", edge_pu, lambda size, s=settings: InjectionSet(s, 0.3).current(0, size, STEP_S))


@pytest.mark.parametrize("error", [-0.2, -0.1, -0.07, 0.07, 0.15])
@pytest.mark.parametrize("through_pu", [3, 6, 12])
def test_one_ct_that_reads_wrong_in_a_through_fault_does_not_trip(through_pu, error):
    injection = InjectionSet(nameplate(), 0.3, 0.7)
    during = (injection.time_s < 0.5)[:, None]
    for winding, sign in enumerate((1, -1)):
        injection.add_current(winding, sign * during * injection.wave(winding, through_pu, STEP_S))
    injection.values[:, 1, 0] *= 1 + error
    assert injection.operated() == {}


@pytest.mark.parametrize(("voltage_pu", "trips"), [(1, True), (1.15, False)])
def test_only_vts_that_show_overexcitation_hold_87r_for_longer_than_a_second(voltage_pu, trips):
    injection = InjectionSet(nameplate(), 0.5, 1.5).voltage(voltage_pu - 1)
    operated = injection.current(0, 1, STEP_S).current(0, 0.25, STEP_S, harmonic=5).operated()
    assert operated == ({"87R": pytest.approx(STEP_S + 0.92, abs=0.02)} if trips else {})


def test_zero_sequence_alone_trips_no_star_that_is_wrongly_called_unearthed():
    assert InjectionSet(nameplate("Yy0"), 1).current(0, 0.1).current(0, 1, STEP_S, sequence=0).operated() == {}
