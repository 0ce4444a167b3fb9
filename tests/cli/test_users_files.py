"""However a file was saved, the decision is the same; however it is damaged, a command ends in good order."""

import contextlib
import gzip
import json
import os
import resource
import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from relay87.acquisition.waveforms import CURRENTS
from relay87_protocols.errors import InputError
from tests.support.bench import frames
from tests.support.files import ascii_rows, command, config_text, damaged, inspected, pcap, pcapng, save_record
from tests.support.nameplates import settings_with, transformer_toml
from tests.support.programs import relay87
from tests.support.waves import FAULT_S, internal_fault, load

NAMES = [f"Ток I{phase} {side}" for side in ("ВН", "НН") for phase in "abc"]
KEYS = [
    f'sv_mac = "01:0C:CD:04:00:0{place}"\nrecord_currents = {json.dumps(names, ensure_ascii=False)}'
    for place, names in enumerate((NAMES[:3], NAMES[3:]), 1)
]
TOML = "frequency_hz = 60\n" + transformer_toml(windings=KEYS)
SETTINGS = settings_with(transformer_toml(windings=KEYS))
FAULT = internal_fault(SETTINGS, 0.36)
FRAMES = list(frames(SETTINGS, FAULT).frames())


def record_text(waveforms):
    counts = np.rint(waveforms.values[:, :, CURRENTS].reshape(-1, 6)).astype(int).tolist()
    analog = [f"{number},{name},,,kA,1e-3,0,0,-99998,99998,1,1,P" for number, name in enumerate(NAMES, 1)]
    rows = [(number + 1, round(1e6 * number / waveforms.rate_hz), *row, 0) for number, row in enumerate(counts)]
    return config_text(analog, [f"{waveforms.rate_hz},{len(rows)}"]).replace("\n50\r", "\n60\r"), ascii_rows(rows)


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    path = tmp_path_factory.mktemp("settings") / "relay.toml"
    path.write_text(TOML)
    return path


def decision(path, config):
    line = json.loads(command("replay", path, "-c", config, "--json").stdout)
    return line["protected"], line["trips"]


@pytest.mark.parametrize("case", [str, str.upper, str.lower])
@pytest.mark.parametrize(
    ("encoding", "line_end"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1251", "\n"), ("cp866", "\r")]
)
def test_a_record_and_its_settings_saved_another_way_give_the_same_decision(
    tmp_path, config, encoding, line_end, case
):
    def saved(text):
        return text.replace("\r\n", "\n").replace("\n", line_end).encode(encoding)

    expected = decision(save_record(tmp_path, *record_text(FAULT), ("plain.cfg", "plain.dat")), config)
    assert FAULT_S < expected[1][0]["time_s"] < FAULT_S + 0.04
    path = save_record(
        tmp_path, *(saved(case(each)) for each in record_text(FAULT)), (case("R.cfg"), case("R.dat"))
    )
    (tmp_path / "other.toml").write_bytes(saved(case(TOML)) if "utf" in encoding else case(TOML).encode())
    assert decision(path, config) == decision(path, tmp_path / "other.toml") == expected


def test_every_command_takes_a_stated_encoding_separator_and_decimal_mark(tmp_path, config):
    currents = FAULT.values[:, :, CURRENTS].reshape(-1, 6)
    rows = [" ".join(f"{each:.2f}" for each in row).replace(".", ",") for row in currents]
    (path := tmp_path / "a.csv").write_text("\n".join([" ".join(f'"{each}"' for each in NAMES), *rows]), "koi8-r")
    stated = ("--rate", 4800, "--encoding", "koi8-r", "--separator", "space", "--decimal", "comma")
    assert [each["name"] for each in inspected(path, *stated)["channels"]] == NAMES
    assert "TRIP" in command("replay", path, "-c", config, *stated).stdout
    assert command("publish", path, "-c", config, "--output", tmp_path / "a.pcap", *stated).exit_code == 0
    (tmp_path / "labels.csv").write_text("record,trip,encoding\na.csv,1,koi8-r\n")
    assert command("score", tmp_path, "-c", config, "--jobs", 1, *stated[:2], *stated[4:]).exit_code == 0
    with pytest.raises(InputError, match="there is no encoding 'hex'"):
        inspected(path, "--encoding", "hex")


def test_missing_values_block_where_zeros_trip(tmp_path):
    config = tmp_path / "relay.toml"
    config.write_text(TOML + '\n[transformer.supervision]\nopen_ct = "trip"\n')
    text, data = record_text(load(SETTINGS, 0.3))
    for filler, trips in (("99999", 0), ("0", 1)):
        rows = [line.split(",") for line in data.splitlines()]
        for row in rows[700:1100]:
            row[2:5] = [filler] * 3
        protected, found = decision(save_record(tmp_path, text, ascii_rows(rows)), config)
        assert (protected, len(found)) == (True, trips)


def restamped(step_ns):
    return pcap(
        [
            (FRAMES[0][0] + step_ns(number, time - FRAMES[0][0]), frame)
            for number, (time, frame) in enumerate(FRAMES)
        ]
    )


CAPTURES = {
    "pcapng.gz": lambda: gzip.compress(pcapng(FRAMES, digits=9), 1),
    "cooked": lambda: pcap(
        [(t, struct.pack(">HHH8s", 2, 1, 6, f[6:12]) + f[12:]) for t, f in FRAMES], link_type=113
    ),
    "cut off": lambda: pcap(FRAMES)[:-50],
    "stamped each 2 ms": lambda: restamped(lambda _, time_ns: time_ns - time_ns % 2_000_000),
    "stamped each 15.6 ms": lambda: restamped(lambda _, time_ns: time_ns - time_ns % 15_625_000),
    "clock 1 % fast": lambda: restamped(lambda _, time_ns: round(1.01 * time_ns)),
    "clock set back": lambda: restamped(lambda number, time_ns: time_ns - 3600 * 10**9 * (number > 1999)),
    "clock set forward": lambda: restamped(lambda number, time_ns: time_ns + 3600 * 10**9 * (number > 1999)),
}


@pytest.mark.parametrize("kind", CAPTURES)
def test_a_captures_time_comes_from_the_sample_counter(tmp_path, config, kind):
    (tmp_path / "plain.pcap").write_bytes(pcap(FRAMES))
    (tmp_path / "other").write_bytes(CAPTURES[kind]())
    (plain,), (other,) = (decision(tmp_path / name, config)[1] for name in ("plain.pcap", "other"))
    assert FAULT_S < plain["time_s"] == other["time_s"]


def replayed_at_pace(tmp_path, config, pace, **options):
    batch = frames(SETTINGS, FAULT, **options)
    paced = batch._replace(times_ns=batch.times_ns[0] + (pace * (batch.times_ns - batch.times_ns[0])).astype(int))
    (tmp_path / "a.pcap").write_bytes(pcap(paced.frames()))
    return command("replay", tmp_path / "a.pcap", "-c", config, "--json")


@pytest.mark.parametrize(
    ("pace", "witness"),
    [
        *((pace, {"first_sample": 4000}) for pace in (0, 0.8, 1.2, 5)),
        *((pace, {"smp_rate": 80}) for pace in (0, 0.8, 5)),
    ],
)
def test_timestamps_at_the_wrong_pace_do_not_set_the_rate(tmp_path, config, pace, witness):
    result = replayed_at_pace(tmp_path, config, pace, **witness)
    (trip,) = json.loads(result.stdout)["trips"]
    assert FAULT_S < trip["time_s"] < FAULT_S + 0.03 and "replayed at the 4800" in result.stderr


@pytest.mark.parametrize(("pace", "options"), [(0, {}), (0.8, {}), (1.2, {"smp_rate": 80})])
def test_a_rate_that_is_ambiguous_is_asked_for(tmp_path, config, pace, options):
    assert "set sv_rate_hz" in replayed_at_pace(tmp_path, config, pace, **options).stderr
    assert replayed_at_pace(tmp_path, config, 1, **options).stderr == ""


@pytest.mark.parametrize(
    ("pace", "first_sample", "protects"), [(0, 0, True), (4.8, 0, True), (1.2, 4000, True), (1.2, 0, False)]
)
def test_a_set_rate_yields_only_to_a_credible_pace(tmp_path, config, pace, first_sample, protects):
    (stated := tmp_path / "stated.toml").write_text(config.read_text().replace("sv_id", "sv_rate_hz = 4800\nsv_id"))
    result = replayed_at_pace(tmp_path, stated, pace, first_sample=first_sample)
    assert bool(json.loads(result.stdout)["trips"]) == protects
    assert ("has 4000 samples/s, but sv_rate_hz is 4800" in result.output) != protects


def test_a_small_record_opens_in_a_small_address_space(tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (600_000 * 1024,) * 2)

    done = relay87("inspect", path := save_record(tmp_path, *record_text(FAULT)), preexec_fn=limit)
    assert (done.returncode, done.stderr) == (0, "")
    os.truncate(path.with_suffix(".dat"), 450 << 20)
    done = relay87("inspect", path, preexec_fn=limit)
    assert done.returncode == 2 and "memory" in done.stderr and "Traceback" not in done.stderr


def test_names_that_the_terminal_cannot_show_are_escaped(tmp_path):
    path = save_record(tmp_path, *record_text(load(SETTINGS, 0.01)))
    assert r"\u0422" in relay87("inspect", path, env=os.environ | {"PYTHONIOENCODING": "latin-1"}).stdout


def _short_record():
    text, data = record_text(load(SETTINGS, 0.01, rate_hz=1200))
    return f"--- file type: CFG ---\n{text}--- file type: DAT ASCII ---\n{data}".encode()


SPECIMENS = {"cff": _short_record(), "pcap": pcap(FRAMES[:12]), "pcapng": pcapng(FRAMES[:12])}


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("suffix", SPECIMENS)
@settings(max_examples=100)
@given(data=st.data())
def test_damaged_files_end_in_a_result_or_a_clear_error(config, suffix, data):
    path = config.with_name(f"damaged.{suffix}")
    path.write_bytes(data.draw(damaged(SPECIMENS[suffix])))
    replayed = command("replay", path, "-c", config)
    assert replayed.exit_code == 0 or (replayed.exit_code == 2 and f"error: {path}" in replayed.stderr)
    with contextlib.suppress(InputError):
        assert "channels" in inspected(path) and command("inspect", path).stdout
