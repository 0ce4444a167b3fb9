import json
import math
import shlex

import pytest

from relay87.testset.study.coverage import covered_percent, earth_fault_coverage, smallest_turn_fault
from relay87.testset.study.findings import Study
from tests.support.browser import open_page
from tests.support.nameplates import settings_with, transformer_toml
from tests.support.programs import relay87

CT = 'ct_rating = { primary_a = 400, secondary_a = 1, accuracy_class = "5P20", rated_burden_va = 15, resistance_ohm = 4'
EXAMPLE = f"""
frequency_hz = 50
[[transformer]]
name = "T<1>"
rated_mva = 40
vector_group = "YNd11"
impedance_percent = 12
differential = {{ second_harmonic_percent = 80, fourth_harmonic = false, dc_blocking = false }}
scheme = "even-harmonic"
[[transformer.winding]]
name = "HV"
rated_kv = 110
{CT}, burden_ohm = 2 }}
[[transformer.winding]]
name = "LV"
rated_kv = 20
{CT.replace("400", "1200").replace("5P20", "5P5")} }}
"""


def test_a_study_judges_the_cts_and_saves_what_went_wrong(tmp_path):
    (tmp_path / "t.toml").write_text(EXAMPLE)
    done = relay87("study", "-c", "t.toml", "-o", "out", "--events", 8, "--json", "-j1", cwd=tmp_path)
    result = json.loads(done.stdout)
    assert (done.returncode, result["verdict"]) == (1, "failed")
    assert [(each["name"], round(each["limit_pu"]), each["adequate"]) for each in result["cts"]] == [
        ("HV", 117, True),
        ("LV", 5, False),
    ]
    wrong = next(each for each in result["wrong"] if each["kind"].startswith("inrush"))
    assert (
        wrong["result"] == "false-trip"
        and "TRIP" in relay87(*shlex.split(wrong["replay"])[1:], cwd=tmp_path).stdout
    )
    page, complaints = open_page(tmp_path / "out/study.html")
    assert not complaints and "<svg" in page and "T&lt;1&gt;: failed" in page
    assert "The CT of LV is inadequate" in page and "LV is not covered for earth faults" in page


def resistance_earthed(fault_pu, keys=""):
    resistor = f"neutral_resistance_ohm = {22.9**2 / 55 / fault_pu}\n{keys}"
    return settings_with(transformer_toml(vector_group="Dyn11", windings=("", resistor)))


@pytest.mark.parametrize("fault_pu", [0.3, 1])
def test_87n_covers_all_but_the_turns_that_drive_less_than_its_pickup(fault_pu):
    found = earth_fault_coverage(resistance_earthed(fault_pu, "sv_neutral = true"), 1)
    assert covered_percent(found.spans) == pytest.approx(100 * (1 - 0.1 / fault_pu), abs=2)
    assert found.remedy == ("earth_fault.pickup_pu = 0.03", pytest.approx(100 * (1 - 0.03 / fault_pu), abs=2))


def test_the_differential_alone_sees_the_square_of_the_share():
    """A fault at x draws x² of the full current on one limb, of which the compensation leaves two thirds."""
    found = earth_fault_coverage(resistance_earthed(1).with_scheme("even-harmonic"), 1)
    assert covered_percent(found.spans) == pytest.approx(100 * (1 - math.sqrt(1.5 * 0.25)), abs=2)


def test_the_smallest_turn_fault_draws_the_pickup():
    found = smallest_turn_fault(resistance_earthed(1).with_scheme("even-harmonic"), 1)
    in_the_deltas_lines_pu = 0.25 * math.sqrt(3) / 2
    assert found.answer == (("87R",), pytest.approx(in_the_deltas_lines_pu, rel=0.07))


@pytest.mark.parametrize(("tap_percent", "verdict"), [(16, "stopped"), (22, "failed")])
def test_slope_1_must_cover_the_taps(tap_percent, verdict):
    settings = settings_with(
        transformer_toml().replace("rated_mva", f"tap_range_percent = {tap_percent}\nrated_mva")
    )
    assert Study(settings, 0, 1).verdict == verdict
