import math

import pytest

from relay87.settings.advice import doubts
from relay87.settings.plant import phase_cts
from relay87_protocols.errors import InputError
from tests.support.nameplates import settings_with, transformer_toml

RATED_A = 55e3 / 154 / math.sqrt(3)
RATIO = "primary_a = 400, secondary_a = 1"
P_CLASS = f'{RATIO}, accuracy_class = "5P20", rated_burden_va = 15'


def with_keys(keys, further=""):
    return settings_with(transformer_toml(windings=(keys, further)))


@pytest.mark.parametrize(
    ("rating", "limit_a"),
    [
        (f"{P_CLASS}, resistance_ohm = 4, burden_ohm = 2", 20 * abs(4 + 12 + 9j) / 6 * 400),
        (P_CLASS, 20 * 400),
        (f'{RATIO}, accuracy_class = "10 pr 10", rated_burden_va = 2.5, resistance_ohm = 1, burden_ohm = 1', 7000),
        (f'{RATIO}, accuracy_class = "PX", knee_v = 240, resistance_ohm = 4, burden_ohm = 2', 300 / 6 * 400),
        (
            'primary_a = 600, secondary_a = 5, accuracy_class = "C400", resistance_ohm = 0.3, burden_ohm = 1',
            abs(30 + 200 + 346.41j) / 1.3 * 120,
        ),
        ('accuracy_class = "Linear"', math.inf),
    ],
)
def test_a_nameplate_gives_the_current_that_saturates(rating, limit_a):
    first, second = phase_cts(with_keys(f"ct_rating = {{ {rating} }}").transformer[0])
    assert (first.limit_pu, second.limit_pu) == (pytest.approx(limit_a / RATED_A, rel=1e-4), None)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('ct_rating = { accuracy_class = "0.5" }', "ct_rating.accuracy_class: must be a protection class"),
        ('ct_rating = { accuracy_class = "5P" }', "ct_rating.accuracy_class: must be a protection class"),
        (f'ct_rating = {{ {RATIO}, accuracy_class = "5P20" }}', "ct_rating: the class 5P20 needs rated_burden_va"),
        (
            f'ct_rating = {{ {RATIO}, accuracy_class = "PX" }}',
            "ct_rating: the class PX needs knee_v and resistance",
        ),
        (f"ct_rating = {{ {P_CLASS}, burden_ohm = 2 }}", "ct_rating: burden_ohm needs resistance_ohm"),
        (f"ct_rating = {{ {P_CLASS}, knee_v = 200 }}", "ct_rating: knee_v has no meaning for the class 5P20"),
        (f"ct_rating = {{ {P_CLASS}, resistance_ohm = -1 }}", "ct_rating.resistance_ohm: must be greater"),
        (f"neutral_ct_rating = {{ {P_CLASS} }}", "neutral_ct_rating: needs a star-point CT"),
        ("fault_level_mva = 0", "fault_level_mva: must be greater than 0"),
        ("fault_level_mva = 4", "fault_level_mva: is under a tenth"),
        ("fault_x_over_r = 10", "fault_x_over_r: needs fault_level_mva"),
    ],
)
def test_bad_plant_data_is_refused_by_key_and_cause(keys, message):
    with pytest.raises(InputError, match=rf"winding\[1\]\.{message}"):
        with_keys(keys)


def test_only_a_ct_under_the_requirement_is_warned_of():
    weak = f"[[transformer.winding.ct]]\nname = 'tie'\nsv_id = 'T'\nct_rating = {{ {P_CLASS} }}"
    [(path, doubt)] = doubts(with_keys(f"ct_rating = {{ {P_CLASS} }}", f"sv_id = 'L'\n{weak}"))
    assert path == ("transformer", 0, "winding", 1, "ct", 0, "ct_rating") and "5.8 pu" in doubt


@pytest.mark.parametrize(("resistor", "count"), [("", 1), ("neutral_resistance_ohm = 444", 0)])
def test_a_star_point_ct_behind_a_resistor_needs_less(resistor, count):
    rating = f"neutral_ct_rating = {{ {P_CLASS.replace('400', '100')} }}"  # 9.7 pu, for a fault of 1 pu
    assert len(list(doubts(with_keys(f"sv_neutral = true\n{rating}\n{resistor}")))) == count
