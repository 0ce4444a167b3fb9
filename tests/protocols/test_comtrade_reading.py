import base64
import contextlib
import os
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from relay87_protocols.comtrade import read_comtrade
from relay87_protocols.errors import InputError
from relay87_protocols.text import Dialect
from tests.support.files import CHANNELS, ascii_rows, binary_rows, config_text, damaged, ramp, save_record

ROWS = ascii_rows(ramp(4))


@pytest.fixture
def read(tmp_path):
    def read(config, data=ROWS, encoding=None, decimal=None, **options):
        return read_comtrade(save_record(tmp_path, config, data, **options), Dialect(encoding, decimal=decimal))

    return read


def values(record):
    return [channel.values.tolist() for channel in record.analog]


def cff(config, data, data_type):
    head = f"--- file type: CFG ---\r\n{config}--- file type: HDR ---\r\nA note\r\n"
    return f"{head}--- file type: DAT {data_type}: {len(data)} ---\r\n".encode() + data


@pytest.mark.parametrize(
    ("data_type", "data"),
    [
        ("ASCII", ROWS),
        ("binary", binary_rows(ramp(4))),
        ("BINARY32", binary_rows(ramp(4), "i")),
        ("Float32", binary_rows(ramp(4), "f")),
    ],
)
def test_every_data_type_gives_primary_values(read, data_type, data):
    analog = ["1,IA,A,,kA,2,1,0,-9,9,600,5,s", "2,IB,B,,A,2,1,0,-9,9,600,5,P"]
    record = read(config_text(analog, data_type=data_type), data)
    assert values(record) == [[120, 360, 600, 840], [1, -1, -3, -5]]
    assert record.status[0].values.tolist() == [False, True, False, True]
    assert (record.rate_hz, record.frequency_hz, record.warnings) == (4000, 50, [])


@pytest.mark.parametrize(
    ("year", "date", "month", "day"),
    [("", "03/04/98", 3, 4), ("1999", "03/04/1998", 4, 3), ("1997", "03/04/1998", 4, 3), ("", "25/04/98", 4, 25)],
)
def test_only_1991_dates_put_the_month_first(read, year, date, month, day):
    assert read(config_text(year=year, stamp=f"{date},10:00:00.0")).start == datetime(1998, month, day, 10)


def test_one_digit_hour_and_end_of_file_marks(read):
    record = read(config_text(stamp="03/04/1998,7:05:09.250000") + "\x1a" * 40, ROWS + "\x1a")
    assert (record.start, record.warnings) == (datetime(1998, 4, 3, 7, 5, 9, 250000), [])


def test_blank_timestamps_blank_skew_and_decimal_limits(read):
    analog = [f"{number},I{number},,,A,1,0,,-32767.0,32767.0,1,1,P" for number in (1, 2)]
    record = read(config_text(analog, ["4000,2"]), "1,,10,20,0\n2,,11,21,0\n")
    assert (record.time_s.tolist(), values(record)) == ([0, 0.00025], [[10, 11], [20, 21]])


def test_several_rates_add_up_segment_by_segment(read):
    record = read(config_text(rates=["4000,400", "1000,500"]), ascii_rows(ramp(500, step_us=0)))
    assert np.diff(record.time_s) == pytest.approx([0.00025] * 399 + [0.001] * 100)
    assert record.rate_hz is None


def test_timestamps_show_a_pause_between_segments(read):
    rows = [(number, time_us + 10**6 * (number > 20), *rest) for number, time_us, *rest in ramp(40)]
    record = read(config_text(rates=["4000,20", "4000,40"]), ascii_rows(rows))
    assert record.time_s[19:22] == pytest.approx([0.00475, 1.005, 1.00525])
    assert "pauses" in record.warnings[0]


def test_lost_rows_leave_a_gap_in_time(read):
    record = read(config_text(rates=["4000,40"]), ascii_rows(ramp(40)[:10] + ramp(40)[15:]))
    assert record.time_s[9:11] == pytest.approx([9 / 4000, 15 / 4000])


@pytest.mark.parametrize(
    ("year", "decimals", "unit_s"),
    [
        ("1999", 6, 1e-6),
        ("1999", 7, 1e-6),
        ("1999", 9, 1e-6),
        ("2013", 6, 1e-6),
        ("2013", 7, 1e-6),
        ("2013", 9, 1e-9),
    ],
)
def test_without_a_rate_timestamps_give_the_time_across_their_wrap(read, year, decimals, unit_s):
    rows = [(number, (time - 500) % 2**32, *rest) for number, time, *rest in ramp(4)]
    stamp = f"03/04/1998,10:00:00.{'0' * decimals}"
    record = read(
        config_text(rates=["0,4"], data_type="BINARY", year=year, stamp=stamp, end="2.5"), binary_rows(rows)
    )
    assert record.time_s == pytest.approx(np.arange(4) * 625 * unit_s)
    assert bool(record.warnings) == (decimals != 6 and (year, decimals) != ("2013", 9))


@pytest.mark.parametrize(("count", "spare"), [(60, b""), (70, b""), (64, b"\1\2")])
def test_rows_that_disagree_with_the_header_are_neither_filled_nor_shifted(read, count, spare):
    record = read(config_text(rates=["4000,64"], data_type="BINARY"), binary_rows(ramp(count)) + spare)
    assert values(record)[0] == list(range(count))
    assert len(record.warnings) == 1


@pytest.mark.parametrize(
    "data", [b"\1\2" + binary_rows(ramp(64)), binary_rows(ramp(64), "i"), ascii_rows(ramp(64))], ids=range(3)
)
def test_binary_data_whose_columns_would_shift_is_refused(read, data):
    with pytest.raises(InputError, match=r"r\.dat: row \d+: the data does not fit"):
        read(config_text(rates=["4000,64"], data_type="BINARY"), data)


def test_a_last_line_that_may_have_lost_digits_is_left_out(read):
    record = read(config_text(rates=["4000,9"]), ROWS + "5,1000,4")
    assert len(record.time_s) == 4
    assert "line 5" in record.warnings[0]


@pytest.mark.parametrize(
    ("data_type", "code", "mark"),
    [
        *(("ASCII", None, mark) for mark in ("", 99999, 999999)),
        ("BINARY", "h", -(2**15)),
        ("BINARY32", "i", -(2**31)),
        *(("FLOAT32", "f", mark) for mark in (float("nan"), -3.4028234e38)),
    ],
)
def test_missing_values_are_invalid_and_never_zero(read, data_type, code, mark):
    rows = [*ramp(2), (3, 500, mark, -2, 0), ramp(4)[3]]
    analog = [line.replace("-32767,32767", "-2147483648,2147483647") for line in CHANNELS]
    record = read(config_text(analog, data_type=data_type), binary_rows(rows, code) if code else ascii_rows(rows))
    np.testing.assert_equal(values(record), [[0, 1, np.nan, 3], [0, -1, -2, -3]])
    assert "'IA' 1" in record.warnings[0]


def test_a_peak_that_reaches_the_missing_mark_is_a_value(read):
    wave = np.clip(np.rint(40000 * np.sin(np.arange(80) * np.pi / 40)), -32768, 32767).astype(int).tolist()
    rows = [(number + 1, 250 * number, value, 0) for number, value in enumerate(wave)]
    config = config_text(["1,IA,A,,A,1,0,0,-32768,32767,1,1,P"], ["4000,80"], "BINARY")
    assert values(read(config, binary_rows(rows))) == [wave]


def one_channel(read, wave, data_type, year="", limits="-32767,32767"):
    rows = [(number + 1, 250 * number, int(value), 0) for number, value in enumerate(wave)]
    config = config_text([f"1,IA,A,,A,1,0,0,{limits}"], [f"4000,{len(rows)}"], data_type, year)
    return read(config, (ascii_rows if data_type == "ASCII" else binary_rows)(rows)).analog[0].values


@pytest.mark.parametrize("gap", [slice(0, 1), slice(10, 11), slice(15, 18), slice(40, 100), slice(158, 160)])
@pytest.mark.parametrize(("data_type", "mark"), [("ASCII", 999999), ("ASCII", 99999), ("BINARY", -1)])
def test_the_marks_of_1991(read, data_type, mark, gap):
    wave = np.rint(3000 * np.sin(np.arange(160) * np.pi / 40 + 0.5 * (gap.start != 40)))
    expected = wave.copy()
    wave[gap], expected[gap] = mark, np.nan
    np.testing.assert_equal(one_channel(read, wave, data_type), expected)


@pytest.mark.parametrize(
    ("data_type", "middle", "peak"), [("BINARY", -1, 3000), ("BINARY", 0, 1), ("ASCII", 99999, 9e4)]
)
def test_a_1991_waveform_may_pass_through_a_mark(read, data_type, middle, peak):
    wave = np.rint(middle + peak * np.sin(np.arange(160) * np.pi / 40))
    np.testing.assert_equal(one_channel(read, wave, data_type, limits="-32767,999998"), wave)


@pytest.mark.parametrize("layout", ["by row", "wrapped", "unpadded"])
def test_base64_in_a_cff(tmp_path, layout):
    whole = base64.b64encode(binary_rows(ramp(4)))
    data = {
        "by row": b"".join(b'"%s"\r\n' % base64.b64encode(binary_rows([row])) for row in ramp(4)),
        "wrapped": b"\n".join(whole[start : start + 30] for start in range(0, len(whole), 30)),
        "unpadded": whole.rstrip(b"="),
    }[layout]
    (path := tmp_path / "r.cff").write_bytes(cff(config_text(data_type="BINARY"), data, "BINARY base64"))
    assert values(read_comtrade(path)) == [[0, 1, 2, 3], [0, -1, -2, -3]]
    path.write_bytes(path.read_bytes()[:-20] + b"no such digits!!")
    with pytest.raises(InputError, match=r"line \d+: is not base64"):
        read_comtrade(path)


def test_a_binary_cff_equals_the_pair(read, tmp_path):
    rows = [(1, 0, 0x0A0D1AE8, 0x0D0A0D0A, 1), (2, 250, 0x1A1A1A1A, 0xE8, 0x1A1A)]
    config, data = config_text(rates=["4000,2"], data_type="BINARY32", year="2013"), binary_rows(rows, "i")
    (tmp_path / "one.CFF").write_bytes(cff(config, data, "BINARY32") + b"\r\n")
    single = read_comtrade(tmp_path / "one.CFF")
    assert values(single) == values(read(config, data)) == [[0x0A0D1AE8, 0x1A1A1A1A], [0x0D0A0D0A, 0xE8]]
    assert (single.header.strip(), single.warnings) == ("A note", [])


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        *(("Strom Ü-Seite", each) for each in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")),
        *(("Ток фазы А", each) for each in ("cp1251", "cp866")),
        ("Proud vinutí měření", "cp1250"),
        ("Prąd łącznika", "cp1250"),
        ("主变高压侧电流", "gbk"),
        ("一次側の電流", "cp932"),
        ("Ρεύμα φάσης Α", "cp1253"),
        ("Giriş akımı ölçüm", "cp1254"),
        ("고압측 전류", "cp949"),
    ],
)
@pytest.mark.parametrize("line_end", ["\n", "\r", "\r\r\n"])
def test_encodings_and_line_ends(read, name, encoding, line_end):
    config, data = (
        each.replace("\r\n", line_end).encode(encoding) for each in (config_text().replace("IA", name), ROWS)
    )
    record = read(config, data)
    assert (record.analog[0].name, values(record)[0]) == (name, [0, 1, 2, 3])


@pytest.mark.parametrize(("name", "encoding"), [("IA ВН", "cp1251"), ("主變高壓側電流", "cp950"), ("Öl", "cp850")])
def test_a_guessed_code_page_is_named_and_a_stated_one_is_used(read, name, encoding):
    config = config_text().replace("IA", name).encode(encoding)
    assert "give --encoding" in read(config).warnings[0]
    record = read(config, encoding=encoding)
    assert (record.analog[0].name, record.warnings) == (name, [])


def test_a_broken_character_is_noticed_under_a_stated_encoding(read):
    config = config_text().replace("IA", "Ток фазы А").replace("IB", "Ток Б").encode().replace(b"\x91,", b",")
    record = read(config, encoding="utf-8")
    assert record.analog[0].name == "Ток фазы А" and "UTF-8" in record.warnings[0]


@pytest.mark.parametrize("separator", [";", "\t"])
def test_rows_saved_by_a_spreadsheet(read, separator):
    assert values(read(config_text(), ROWS.replace(",", separator))) == values(read(config_text()))


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        *((f"{{}};{{}};{cell};-950;0", 12345) for cell in ("12 345", "12\xa0345", "12'345")),
        *((f"{{}};{{}};{cell};0", 12345.5) for cell in ("12.345,5;7", "12,345.5;7", "12345,5;7", "1,23455E+04;7")),
        ("{};{};12.345;0.125;0", 12.345),
        ("{},{},12.345,7,0", 12.345),
    ],
)
def test_marks_between_thousands_are_told_from_decimal_marks(read, row, expected):
    data = "".join(row.format(number + 1, 250 * number) + "\n" for number in range(4))
    assert values(read(config_text(), data))[0] == [expected] * 4


@pytest.mark.parametrize(
    ("row", "decimal"),
    [("{};{};12.345;-950;0", "comma"), ("{}\t{}\t12,345\t7\t0", "point"), ('{},{},"12,345",7,0', "point")],
)
def test_a_mark_with_two_readings_is_asked_for(read, row, decimal):
    data = "".join(row.format(number + 1, 250 * number) + "\n" for number in range(4))
    with pytest.raises(InputError, match="give --decimal"):
        read(config_text(), data)
    assert values(read(config_text(), data, decimal=decimal))[0] == [12345] * 4


def test_a_1991_record_does_not_say_whether_it_is_primary(read):
    record = read(config_text([line.removesuffix(",1,1,P") for line in CHANNELS], year="", end=""))
    assert values(record)[0] == [0, 1, 2, 3] and "taken as primary" in record.warnings[0]


@pytest.mark.parametrize("names", [("R.CFG", "R.DAT"), ("r.cfg", "r.DAT"), ("a.b.Cfg", "A.B.dAt")])
def test_either_file_opens_the_record_in_any_letter_case(read, tmp_path, names):
    assert values(read(config_text(), names=names)) == values(read_comtrade(tmp_path / names[1]))


@pytest.mark.parametrize(
    ("config", "data", "message"),
    [
        (config_text().replace("A,1,0,0", "A,0,5,0,0"), ROWS, r"r\.cfg: line 3: .* decimal point"),
        (config_text().replace("A,1,0,0", "A,x,0,0"), ROWS, "line 3: the multiplier a must be a number"),
        (config_text().replace(",P", ",Q"), ROWS, "line 3: .* P for primary"),
        (config_text().replace("3,2A", "4,3A"), ROWS, "line 5: analog channel 3"),
        (config_text().replace("3,2A", "99999,99998A"), ROWS, "line 2: .* 0 to 10000"),
        (config_text(data_type="HEX"), ROWS, "line 11: the data type"),
        (config_text(), ROWS.replace("2,250,1,", "2,250,"), r"r\.dat: line 2: has 4 "),
        (config_text(), ROWS.replace("2,250,1,", "2,250,one,"), "line 2: field 3"),
        (config_text(rates=["0,4"]), ROWS.replace("500", "100"), "row 3: .* timestamp"),
        (config_text(), "", "no complete row"),
    ],
    ids=range(10),
)
def test_what_is_ambiguous_is_refused_by_line(read, config, data, message):
    with pytest.raises(InputError, match=message):
        read(config, data)


def test_an_oversized_or_absent_data_file_is_refused(tmp_path):
    path = save_record(tmp_path, config_text(), ROWS)
    os.truncate(tmp_path / "r.dat", 2**40)
    with pytest.raises(InputError, match="larger than the 512 MiB"):
        read_comtrade(path)
    (tmp_path / "r.dat").unlink()
    with pytest.raises(InputError, match=r"needs r\.dat beside it"):
        read_comtrade(path)
    with pytest.raises(InputError, match="is neither a COMTRADE record"):
        read_comtrade(path.rename(tmp_path / "r.scd"))


SPECIMENS = [
    cff(config_text(rates=rates, data_type=data_type), data, data_type)
    for rates in (["4000,12"], ["4000,6", "1000,12"], ["0,12"])
    for data_type, data in (("ASCII", ascii_rows(ramp(12)).encode()), ("FLOAT32", binary_rows(ramp(12), "f")))
]


@pytest.mark.filterwarnings("error")
@settings(max_examples=600)
@given(st.sampled_from(SPECIMENS).flatmap(damaged))
def test_damaged_records_end_in_a_sound_result_or_a_clear_error(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "damaged.cff"
    path.write_bytes(content)
    with contextlib.suppress(InputError):
        record = read_comtrade(path)
        assert record.time_s[0] == 0 and np.all(np.diff(record.time_s) > 0)
        assert all(len(each.values) == len(record.time_s) for each in (*record.analog, *record.status))
        assert not any(np.isinf(each.values).any() for each in record.analog)
