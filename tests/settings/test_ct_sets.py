"""Further CT sets: their order, their names, and the mistakes that are refused."""

import pytest

from relay87.settings.advice import doubts
from relay87.settings.consistency import stream_problems
from relay87.settings.load import settings_from_data
from relay87.testset.simulator.nameplate import USUAL_TRANSFORMER
from relay87_protocols.errors import InputError


def _settings(hv_sets=(), lv_sets=()):
    windings = [
        {"name": "HV", "rated_kv": 230, "sv_id": "HV1", "ct": list(hv_sets)},
        {"name": "LV", "rated_kv": 69, "sv_id": "LV1", "ct": list(lv_sets)},
    ]
    transformer = {"name": "T1", "rated_mva": 100, "vector_group": "YNd1", "winding": windings}
    return settings_from_data({"frequency_hz": 50, "transformer": [transformer]})


def test_first_sets_come_first_and_each_has_its_windings_base():
    (transformer,) = _settings([{"name": "tie", "sv_id": "HV2"}], [{"name": "b", "sv_id": "LV2"}]).transformer
    inputs = transformer.current_inputs
    assert [(each.name, each.winding_index, each.sv_id) for each in inputs] == [
        ("HV", 0, "HV1"),
        ("LV", 1, "LV1"),
        ("HV.tie", 0, "HV2"),
        ("LV.b", 1, "LV2"),
    ]
    assert transformer.rated_current_a(inputs[2]) == pytest.approx(251.02, abs=0.01)


@pytest.mark.parametrize(
    ("sets", "message"),
    [
        ([{"name": "tie", "sv_id": "LV1"}], r"winding\[1\].ct\[1\].sv_id: gives the same currents"),
        ([{"name": "tie"}, {"name": "tie"}], r"ct\[2\].name: makes 'HV.tie' the name of two"),
        ([{"name": str(number)} for number in range(5)], r"ct\[5\]: is one CT set too many"),
        ([{"name": "tie", "sv_currents": [1, 2]}], r"ct\[1\].sv_currents: needs 3 channels"),
        ([{"sv_id": "HV2"}], r"ct\[1\].name: is missing"),
    ],
)
def test_a_mistake_is_named_with_its_place(sets, message):
    with pytest.raises(InputError, match=message):
        _settings(sets)


def test_a_set_needs_a_stream_and_is_told_that_its_neutral_goes_unused():
    settings = _settings([{"name": "tie", "sv_neutral": True}])
    place = ("transformer", 0, "winding", 0, "ct", 0)
    assert [path for path, _ in stream_problems(settings)] == [(*place, "sv_id")]
    assert [path for path, _ in doubts(settings)] == [(*place, "sv_neutral")]


def test_a_copy_with_other_windings_does_not_keep_the_inputs_of_its_original():
    assert USUAL_TRANSFORMER.current_inputs[0].name != "Other"
    first, *others = USUAL_TRANSFORMER.winding
    copy = USUAL_TRANSFORMER.model_copy(update={"winding": (first.model_copy(update={"name": "Other"}), *others)})
    assert copy.current_inputs[0].name == copy.analog_inputs[0].name == "Other"
