"""CSV waveforms as simulators and instruments save them."""

import contextlib
import json
import os

import numpy as np
import pytest
from hypothesis import given, settings

from relay87.acquisition.records.channel_names import unit_meaning
from relay87.acquisition.records.from_record import record_from_waveforms
from relay87_protocols.comtrade import write_comtrade
from relay87_protocols.csv_waveforms.reader import MAX_FILE_MIB, read_csv
from relay87_protocols.errors import InputError
from relay87_protocols.text import Dialect
from tests.support.files import command, damaged, inspected
from tests.support.nameplates import settings_with, transformer_toml
from tests.support.waves import FAULT_S, internal_fault

TIME_S = np.arange(120) / 2000
CURRENTS = np.round(1500 * np.cos(2 * np.pi * (50 * TIME_S[:, None] - np.arange(3) / 3)), 2)


def table(heading="time,IA,IB,IC", time=lambda time_s: f"{time_s:.4f},", separator=",", decimal=".", after=""):
    rows = [
        time(time_s) + ",".join(f"{each:.2f}" for each in row) for time_s, row in zip(TIME_S, CURRENTS, strict=True)
    ]
    return "\n".join([heading, *(row.replace(",", separator).replace(".", decimal) + after for row in rows), ""])


@pytest.fixture
def read(tmp_path):
    def read(text, rate_hz=None, **dialect):
        (tmp_path / "a.csv").write_text(text)
        return read_csv(tmp_path / "a.csv", rate_hz, Dialect(**dialect))

    return read


@pytest.mark.parametrize(
    "text",
    [
        table(),
        table("时间（s）,IA（A）,IB（A）,IC（A）"),
        table("Zeit [ms];IA;IB;IC", lambda time_s: f"{1e3 * time_s:.1f},", ";", ","),
        table("t (µs)\tIA\tIB\tIC", lambda time_s: f"{1e6 * time_s - 5000:.0f},", "\t"),
        table("time,IA,IB,IC", lambda time_s: f"{1e3 * time_s:.1f},"),
        table("Model,Scope 9\nRecord length,120\n\nTime,IA,IB,IC\ns,A,A,A"),
        table("Sample rate: 2 kHz\nIA,IB,IC", lambda _: ""),
        table("Date,Time,IA,IB,IC", lambda time_s: f"2024-03-04,18:13:{5 + time_s:07.4f},"),
        table("time  IA IB IC", separator="   "),
        table("time, IA, IB, IC", separator=", "),
        table("time|IA|IB|IC", separator="|"),
        table("time\tIA\tIB\tIC", separator="\t", decimal=","),
        table("time,IA,IB,IC,note", after=",ok") + "End of record\n",
    ],
    ids=range(13),
)
def test_each_way_of_saving_gives_the_same_record(read, text):
    record = read(text)
    assert ([each.name for each in record.analog], record.rate_hz) == (["IA", "IB", "IC"], 2000)
    np.testing.assert_array_equal(np.column_stack([each.values for each in record.analog]), CURRENTS)


def test_an_unclear_separator_or_decimal_mark_is_asked_for(read):
    spaced = table("time IA IB IC", separator=" ", decimal=",")
    with pytest.raises(InputError, match="several numbers; give --separator"):
        read(spaced)
    np.testing.assert_array_equal(read(spaced, separator="space").analog[1].values, CURRENTS[:, 1])
    marked = "IA;IB\n" + "1.234;-12.500\n" * 5
    with pytest.raises(InputError, match="'1.234' may be a decimal mark or stand between thousands"):
        read(marked, 2000)
    assert [read(marked, 2000, decimal=each).analog[0].values[0] for each in ("point", "comma")] == [1.234, 1234]


@pytest.mark.parametrize("heading", ["IA,IB,IC", "I_s,I_p,I_m", "R,S,T", "X,Y,Z", "IA (A),IB (A),IC (A)"])
@pytest.mark.parametrize("rows", [slice(None), slice(21, 39)], ids=["waves", "rising"])
def test_with_a_rate_no_current_is_taken_for_time(read, heading, rows):
    if rows.start and heading in ("I_s,I_p,I_m", "R,S,T", "X,Y,Z"):
        rows = slice(10, 60)  # under such a name, a column that only rises is the time
    currents = CURRENTS[rows] * [1, 1, 0]
    record = read("\n".join([heading, *(",".join(map(str, row)) for row in currents)]), 2000)
    assert record.rate_hz == 2000 and {each.unit for each in record.analog} <= {"", "A"}
    np.testing.assert_array_equal(np.column_stack([each.values for each in record.analog]), currents)


def solver_times_s(kind):
    grid_s, dice = np.arange(700) * 0.0005, np.random.default_rng(87)
    if kind == "uneven":
        return np.cumsum(dice.uniform(1e-5, 6e-4, 1200))
    events_s = {"between": np.repeat(np.arange(1e-4, 0.34, 1 / 600), 2), "on": grid_s[::3], "few": [0.1, 0.1]}
    return np.sort([*grid_s, *events_s[kind]])


@pytest.mark.parametrize("kind", ["between", "on", "few", "uneven"])
def test_a_solvers_own_steps_and_repeated_event_times_give_the_same_trip(tmp_path, kind):
    own, time_s = settings_with(), solver_times_s(kind)
    record = record_from_waveforms(internal_fault(own), own.transformer[0], 60)
    columns = {
        f"{each.name} ({each.unit})": np.interp(time_s, record.time_s, each.values) for each in record.analog
    }
    np.savetxt(
        tmp_path / "a.csv",
        np.transpose([time_s, *columns.values()]),
        "%.12g",
        ",",
        header=",".join(["time", *columns]),
    )
    (config := tmp_path / "t.toml").write_text("frequency_hz = 60\n" + transformer_toml())
    done = command("replay", tmp_path / "a.csv", "-c", config, "--json")
    (trip,) = json.loads(done.stdout)["trips"]
    assert FAULT_S < trip["time_s"] < FAULT_S + 0.025 and "invalid" not in done.stderr


@pytest.mark.parametrize("tick_s", [0.0006, 0.001, 0.0156])
def test_times_from_a_coarse_clock_are_not_taken_for_events(read, tick_s):
    with pytest.raises(InputError, match="too coarse"):
        read(table("time (s),IA,IB,IC", lambda time_s: f"{time_s // tick_s * tick_s:.4f},"))


def test_a_unit_may_be_written_apart(read):
    assert {unit_meaning(each.unit) for each in read(table("time,IA (K A),IB [kA],IC_kA")).analog} == {
        ("current", 1e3)
    }


def test_a_file_without_times_needs_a_rate(read):
    with pytest.raises(InputError, match="no time column; give the sample rate with --rate"):
        read(table("IA,IB,IC", lambda _: ""))
    with pytest.raises(InputError, match="counts cycles or angles"):
        read(table("Time (cycles),IA,IB,IC", lambda time_s: f"{50 * time_s:.3f},"))
    assert read(table("IA,IB,IC", lambda _: ""), 2000).frequency_hz == 50


@pytest.mark.parametrize(
    ("row", "message"),
    [("0.0300,1,2", "has 3 fields"), ("0.0300,1,oops,3", "'IB' holds 'oops'"), ("0.01,1,2,3", "goes back")],
)
def test_a_bad_row_is_named(read, row, message):
    lines = table().splitlines()
    lines[61] = row
    with pytest.raises(InputError, match=f"a.csv: line 62: .*{message}"):
        read("\n".join(lines))


def test_a_file_over_the_limit_is_refused_unread(tmp_path):
    (tmp_path / "a.csv").touch()
    os.truncate(tmp_path / "a.csv", 2**40)
    with pytest.raises(InputError, match=f"larger than the {MAX_FILE_MIB} MiB"):
        read_csv(tmp_path / "a.csv")


@settings(max_examples=300)
@given(damaged(table("time (s),IA,IB,IC").encode()))
def test_damage_ends_in_a_clear_error_or_leaves_other_rows_as_they_were(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_bytes(content)
    with contextlib.suppress(InputError):
        record = read_csv(path)
        assert record.time_s[0] == 0 and (np.diff(record.time_s) > 0).all()
        for channel in record.analog:
            assert len(channel.values) == len(record.time_s)
            if channel.name in ("IA", "IB", "IC"):  # three stretches are damaged, and the end may be cut
                assert (~np.isin(channel.values, CURRENTS[:, "ABC".index(channel.name[1])])).sum() <= 7


def test_a_power_analysers_own_file(shared):
    path = shared / "outside/measured/analyser.csv"
    with pytest.raises(InputError, match="--rate HZ, which seems to be 20000"):
        inspected(path)
    peaks = {each["name"]: each["peak"] for each in inspected(path, "--rate", 20000)["channels"]}
    expected = np.abs(np.loadtxt(path, delimiter=",", skiprows=1, usecols=range(7, 11), encoding="utf-8")).max(
        axis=0
    )
    assert [peaks[f"I{number}"] for number in range(1, 5)] == expected.tolist()


@pytest.mark.parametrize("is_timed", [True, False])
def test_csv_and_comtrade_trip_on_the_same_sample_in_every_command(tmp_path, is_timed):
    own = settings_with()
    record = record_from_waveforms(internal_fault(own), own.transformer[0], 60)
    write_comtrade(tmp_path / "a.cfg", record, "FLOAT32")
    columns = {"time (s)": record.time_s} if is_timed else {}
    columns |= {f"{each.name} ({each.unit})": each.values for each in record.analog}
    np.savetxt(tmp_path / "a.csv", np.transpose(list(columns.values())), "%.9g", ",", header=",".join(columns))
    (config := tmp_path / "t.toml").write_text("frequency_hz = 60\n" + transformer_toml())
    rate = () if is_timed else ("--rate", 4800)

    def trip(name, *options):
        (first,) = json.loads(command("replay", tmp_path / name, "-c", config, "--json", *options).stdout)["trips"]
        return round(4800 * first["time_s"]), first["elements"]

    assert trip("a.csv", *rate) == trip("a.cfg")
    assert (
        "check --rate" in command("replay", tmp_path / "a.csv", "-c", config, "--rate", 9600).stderr
    ) != is_timed
    for name in ("a.csv", "a.cfg"):
        command("publish", tmp_path / name, "-c", config, "--output", tmp_path / f"{name}.pcap", *rate)
    assert trip("a.csv.pcap") == trip("a.cfg.pcap")
    (tmp_path / "labels.csv").write_text("record,settings,trip\na.csv,t.toml,1\n")
    assert command("score", tmp_path, "--jobs", 1, *rate).exit_code == 0
