"""GOOSE and records claim no better a clock than the kernel does. The real clock is left alone."""

import ctypes
from types import SimpleNamespace

import pytest

from relay87.daemon.host import clock as host_clock
from relay87_protocols.comtrade import write_comtrade
from relay87_protocols.goose.decode import decode_goose
from relay87_protocols.record import Record
from tests.support.bench import Bench, between, frames, tripping
from tests.support.nameplates import settings_with, transformer_toml
from tests.support.waves import internal_fault, load, times_s


@pytest.mark.parametrize(
    ("state", "maxerror_us", "goose", "tmq_code"),
    [
        (0, 0, 10, "0"),
        (0, 900, 10, "0"),
        (1, 5000, 7, "8"),  # a leap second is due
        (0, 400_000, 1, "A"),
        (0, 3_000_000, 31, "B"),
        (0, 15_000_000, 31, "F"),
        (5, 100, 0x20 | 31, "F"),
        (-1, 0, 31, "F"),
    ],
)
def test_each_answer_of_the_kernel_has_its_quality(monkeypatch, tmp_path, state, maxerror_us, goose, tmq_code):
    def adjtimex(timex):
        assert not any(timex), "a mode would set the clock"
        timex[3] = maxerror_us
        return state

    monkeypatch.setattr(host_clock, "_libc", SimpleNamespace(adjtimex=adjtimex))
    clock = host_clock.read_host_clock()
    write_comtrade(tmp_path / "a.cfg", Record(times_s(load(settings_with())), [], 60, clock_error_s=clock.error_s))
    assert (clock.goose_quality, (tmp_path / "a.cfg").read_text().split()[-1]) == (goose, f"{tmq_code},0")


def test_a_repeat_keeps_the_quality_of_its_change():
    bench = Bench(settings := settings_with())
    sent = frames(settings, internal_fault(settings))
    bench.engine.bus.outbox.time_quality = 10
    bench.play(between(sent, 0, 0.15))
    bench.engine.bus.outbox.time_quality = 0x3F
    bench.play(between(sent, 0.15))
    assert any(time_s > 0.15 and not tripping(message) for time_s, message in bench.goose)
    assert {(tripping(message), message.t.quality) for _, message in bench.goose} == {(False, 10), (True, 0x3F)}


def test_a_live_relay_says_what_this_kernel_says(station, bus):
    synchronised = ctypes.CDLL(None).adjtimex(ctypes.create_string_buffer(256)) != 5
    with station("[records]\nafter_s = 0.1\n" + transformer_toml()) as relay:
        bus.play(relay.fault())
        [record] = relay.wait_until(relay.records)
        assert {not decode_goose(frame).t.quality & 0x20 for _, frame in bus.goose()} == {synchronised}
        assert (record.read_text().split()[-1] != "F,0") == synchronised
        assert relay.status()["clock_synchronised"] == relay.total("relay87_clock_synchronised") == synchronised
