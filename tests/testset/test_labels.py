import pytest

from relay87.testset.judging import Truth, judge, percentiles
from relay87.testset.labels import read_labels
from relay87_protocols.errors import InputError


@pytest.mark.parametrize(
    "data",
    [
        "record,trip,fault_s\nü.cfg,1,0.2\n".encode(),
        "Record;Trip;Fault (s);note\r\n\r\nü.cfg;TRUE;0,2;x\r\n;;;\r\n".encode("utf-8-sig"),
        "record\ttrip\tfault_s\nü.cfg\tyes\t2e-1".encode("utf-16"),
    ],
)
def test_labels_are_read_as_spreadsheets_save_them(tmp_path, data):
    (tmp_path / "labels.csv").write_bytes(data)
    [label] = read_labels(tmp_path)
    assert (label.record, label.truth) == (tmp_path / "ü.cfg", Truth("must", 0.2))


@pytest.mark.parametrize(
    "text, words",
    [
        ("", "record and trip not found"),
        ("record,trip\n", "lists no records"),
        ("record,trip\na.cfg,\n", "line 2: trip must be"),
        ("record,trip,fault_s\na.cfg,1,nan\n", "line 2: fault_s must be"),
        ("record,trip,fault_s\na.cfg,1,0,2\n", "line 2: has 4 fields"),
    ],
)
def test_a_doubtful_label_is_refused(tmp_path, text, words):
    (tmp_path / "labels.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        read_labels(tmp_path)


@pytest.mark.parametrize(
    "truth, trips_s, protected, result",
    [
        (Truth("never"), [], True, "held"),
        (Truth("never"), [], False, "unprotected"),
        (Truth("must", 0.2), [0.199, 0.21], True, "false-trip"),
        (Truth("must", 0.2), [0.2], True, "tripped"),
        (Truth("must"), [0.1], True, "tripped"),
        (Truth("may", 0.2), [0.1], True, "false-trip"),
        (Truth("may", 0.2), [0.3], True, "optional-tripped"),
    ],
)
def test_the_first_trip_is_judged_against_the_truth(truth, trips_s, protected, result):
    assert judge(truth, trips_s, protected).result == result


def test_percentiles_are_values_that_were_measured():
    assert percentiles(range(1, 21), median=50, p95=95, max=100) == {"median": 10, "p95": 19, "max": 20}
