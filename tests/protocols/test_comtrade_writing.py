from datetime import datetime, timedelta, timezone

import comtrade
import numpy as np
import pytest

from relay87_protocols.comtrade import read_comtrade, write_comtrade
from relay87_protocols.files import atomic_write
from relay87_protocols.record import AnalogChannel, Record, StatusChannel


def specimen(time_s=None):
    time_s = np.arange(96) / 4800 if time_s is None else time_s
    current = 1000 * np.sin(314 * time_s)
    current[5] = np.nan
    return Record(
        time_s=time_s,
        analog=[AnalogChannel("HV, Süd\nIA", "A", current, "A"), AnalogChannel("idle", "kV", 0 * time_s)],
        frequency_hz=50,
        status=[StatusChannel(f"S{bit}", np.arange(len(time_s)) % (bit + 2) == 0) for bit in range(19)],
        station="A,B",
        start=datetime(2026, 3, 4, 5, 6, 7, 80000, timezone(-timedelta(hours=5, minutes=30))),
        trigger_s=0.01,
        header="Two\nlines",
    )


@pytest.mark.parametrize("data_type", ["FLOAT32", "BINARY32", "BINARY", "ASCII"])
def test_we_and_the_comtrade_package_read_it_back(tmp_path, data_type):
    record, path = specimen(), tmp_path / "T1 v1.2.cfg"
    write_comtrade(path, record, data_type)
    ours, theirs = read_comtrade(path), comtrade.load(str(path))
    assert [each.name for each in ours.analog] == theirs.analog_channel_ids == ["HV; Süd IA", "idle"]
    for values in (ours.analog[0].values, theirs.analog[0]):
        np.testing.assert_allclose(values, record.analog[0].values, atol=0.02)
    for status in ([each.values for each in ours.status], theirs.status):
        np.testing.assert_equal(np.array(status, bool), [each.values for each in record.status])
    np.testing.assert_allclose(theirs.time, record.time_s, atol=1e-7)
    assert (ours.start, ours.trigger_s, ours.rate_hz, ours.header) == (record.start, 0.01, 4800, "Two\nlines\n")
    assert sorted(each.suffix for each in tmp_path.iterdir()) == [".cfg", ".dat", ".hdr"]


def test_uneven_times_survive(tmp_path):
    record = specimen(np.linspace(0, 3, 96) ** 2)
    write_comtrade(tmp_path / "r.cfg", record)
    np.testing.assert_allclose(read_comtrade(tmp_path / "r.cfg").time_s, record.time_s, atol=1e-8)


def test_no_cfg_appears_unless_the_data_was_written(tmp_path):
    (tmp_path / "r.dat").mkdir()
    with pytest.raises(IsADirectoryError):
        write_comtrade(tmp_path / "r.cfg", specimen())
    assert [each.name for each in tmp_path.iterdir()] == ["r.dat"]


def test_a_failed_write_leaves_the_old_file_and_names_the_new(tmp_path):
    (tmp_path / "old").write_text("kept")
    with pytest.raises(KeyError), atomic_write(tmp_path / "old") as file:
        file.write(b"half")
        raise KeyError
    assert [each.read_text() for each in tmp_path.iterdir()] == ["kept"]
    with pytest.raises(FileNotFoundError, match="absent/new"), atomic_write(tmp_path / "absent/new"):
        pass
