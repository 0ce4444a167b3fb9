"""Other people's records, against the `comtrade` package where it can read them and their known facts elsewhere."""

import struct

import comtrade
import numpy as np
import pytest

from relay87_protocols.comtrade import read_comtrade
from tests.support.files import save_record

ENCODINGS = {"gbk": "gbk", "python_comtrade": "latin-1"}
AGREED = [
    *(f"events/Trans{name}.cfg" for name in ("2ObmVkl", "2ObmVneshABC", "2ObmVnutA", "2ObmVnutBC", "3ObmVnutC")),
    "events/Comtrade1.cfg",
    "events/transformer_inrush.cfg",
    *(f"comtrade/python_comtrade/sample_{name}.cfg" for name in ("ascii", "bin", "iso8859-1", "iso8859-1_bin")),
    *(f"comtrade/python_comtrade/sample_{name}.cff" for name in ("ascii", "float32")),
    "comtrade/sirius/sirius_1999bin.cfg",
    "comtrade/gbk/xtz.cfg",
    "comtrade/wisp/3.cfg",
    "comtrade/wisp/5.cfg",
]


@pytest.mark.parametrize("name", AGREED)
def test_values_agree_with_the_comtrade_package(shared, name):
    path = shared / "outside" / name
    ours = read_comtrade(path)
    options = {} if path.suffix == ".cff" else {"encoding": ENCODINGS.get(path.parent.name, "cp1251")}
    theirs = comtrade.load(str(path), ignore_warnings=True, use_double_precision=True, **options)
    assert [channel.name for channel in ours.analog] == theirs.analog_channel_ids
    for channel, values, line in zip(ours.analog, theirs.analog, theirs.cfg.analog_channels, strict=True):
        ratio = line.primary / line.secondary if line.pors.upper() == "S" and line.secondary else 1
        np.testing.assert_allclose(channel.values, np.array(values) * ratio, rtol=1e-9, atol=1e-9)
    assert [channel.values.tolist() for channel in ours.status] == [list(map(bool, each)) for each in theirs.status]


@pytest.mark.parametrize(
    ("name", "rows", "duration_s", "last_raw", "warning"),
    [
        ("atp_plotxy/resultadosHCS.cfg", 5001, 0.5, None, "impossible"),
        ("gbk/ascii_1991.cfg", 2131, 17.3358, None, "pauses"),
        ("gbk/ascii_cff_2013.cff", 186, 0.0185, None, "186 rows, but 45600"),
        ("short_dat/01340703835235278186.cfg", 701, 0.7, 28, "701 rows, but 5000"),
        ("wisp/1.cfg", 5316, 2.2114, None, None),
        ("wisp/4.CFG", 2400, 3.9983, 22, "2400 rows, but 2399"),
    ],
)
def test_records_that_other_readers_stumble_on(shared, name, rows, duration_s, last_raw, warning):
    """The last row's first channel is worked out again from the files' text. `last_raw` is a binary row's size."""
    path = shared / "outside/comtrade" / name
    record = read_comtrade(path)
    assert (len(record.time_s), record.time_s[-1]) == (rows, pytest.approx(duration_s, abs=1e-4))
    others = [each for each in record.warnings if "primary or secondary" not in each and "--encoding" not in each]
    assert [warning in each for each in others] == ([True] if warning else [])
    assert not any(np.isnan(channel.values).any() for channel in record.analog)
    data = (
        path if path.suffix == ".cff" else path.with_suffix(".DAT" if path.suffix.isupper() else ".dat")
    ).read_bytes()
    if last_raw:
        (raw,) = struct.unpack_from("<h", data, len(data) - last_raw + 8)
    else:
        raw = float(data.strip(b"\r\n\x1a").splitlines()[-1].split(b",")[2])
    fields = path.read_bytes().splitlines()[2 + (path.suffix == ".cff")].split(b",")
    ratio = float(fields[10]) / float(fields[11]) if fields[-1].strip().upper() == b"S" else 1
    assert record.analog[0].values[-1] == pytest.approx((raw * float(fields[5]) + float(fields[6])) * ratio)


def test_one_record_in_six_forms(shared):
    records = [read_comtrade(path) for path in sorted((shared / "outside/comtrade/sirius").glob("*.cfg"))]
    tables = np.array([[channel.values for channel in record.analog] for record in records])
    assert len(records) == 6 and np.ptp(tables, axis=0).max() <= 0.0015
    assert {(record.station, f"{record.start:%F %T}") for record in records} == {("СИРИУС", "2021-11-15 16:53:46")}


@pytest.mark.parametrize(
    ("config", "data", "missing"),
    [
        ("sample_ascii", "sample_ascii_missing", True),
        ("sample_bin", "sample_bin_missing", True),
        ("sample_ascii_utf-8", "sample_ascii", False),
        ("sample_sub_char", "sample_ascii", False),
    ],
)
def test_samples_that_come_in_halves(shared, tmp_path, config, data, missing):
    folder = shared / "outside/comtrade/python_comtrade"
    path = save_record(tmp_path, (folder / f"{config}.cfg").read_bytes(), (folder / f"{data}.dat").read_bytes())
    ours = np.array([channel.values for channel in read_comtrade(path).analog])
    theirs = np.array(comtrade.load(str(path), ignore_warnings=True).analog)
    np.testing.assert_allclose(ours, theirs * (933 if "ascii" in data else 1), rtol=1e-6)
    assert np.isnan(ours).any() == missing
