"""Interruptions while 8 pu flows through the transformer, where one sample out of place would trip."""

import signal
import time

import pytest

from relay87.testset.emulator.batches import merge
from relay87.testset.emulator.frames import frames_from_waveforms
from tests.support.bus import RATE_HZ, load_frames
from tests.support.nameplates import settings_with, transformer_toml
from tests.support.sv import dissect
from tests.support.waves import through_fault

SETTINGS = settings_with()


def fault_frames(duration_s):
    return frames_from_waveforms(through_fault(SETTINGS, duration_s), SETTINGS.transformer[0], start_ns=0)


def wait_for_the_fault(relay):
    relay.wait_until(lambda: relay.total("relay87_samples_total", outcome="processed") > RATE_HZ)


def test_a_link_that_bounces_blocks_recovers_and_accounts_for_every_sample(network, run_relay, bus):
    frames = fault_frames(4)
    with run_relay(transformer_toml()) as relay, bus.playing(frames) as tally:
        wait_for_the_fault(relay)
        network.ip("link", "set", "bus", "down")
        # A refused GOOSE frame may be the first reason given.
        relay.wait_until(lambda: not relay.is_ready() and "no samples are arriving" in relay.get("/readyz")[1])
        network.ip("link", "set", "bus", "up")
        relay.wait_until(relay.is_ready)
        tally.result()
        processed, lost = relay.settled_samples()
        assert lost > 0 and processed + lost == pytest.approx(len(frames.starts), abs=8)
        assert relay.events("trip") == []


@pytest.mark.parametrize(("pause_s", "overflows"), [(0.2, False), (0.9, True)])
def test_a_pause_of_the_process_accounts_for_every_sample(run_relay, bus, pause_s, overflows):
    neighbours = settings_with(*(transformer_toml(f"T{number}") for number in (2, 3, 4))).transformer
    frames = merge([fault_frames(4), *(load_frames(transformer, 4) for transformer in neighbours)])
    with run_relay(transformer_toml()) as relay, bus.playing(frames) as tally:
        wait_for_the_fault(relay)
        relay.process.send_signal(signal.SIGSTOP)
        time.sleep(pause_s)
        relay.process.send_signal(signal.SIGCONT)
        tally.result()
        processed, lost = relay.settled_samples()
        assert (lost > 0, processed + lost) == (overflows, pytest.approx(2 * 4 * RATE_HZ, abs=8))
        assert relay.events("trip") == []


def test_each_failed_lan_is_named_and_costs_no_sample(run_relay, bus):
    frames, failures = (
        fault_frames(2.4),
        ("lan-a-down,start=0.31,duration=0.7", "lan-b-down,start=1.3,duration=0.7"),
    )
    with run_relay(transformer_toml(), bus='interface_b = "bus_b"') as relay:
        bus.play(frames, *failures, interfaces=["mu", "mu_b"])
        assert relay.settled_samples() == (pytest.approx(len(frames.starts), abs=8), 0)
        alarms = [(alarm["alarm"], alarm["active"]) for alarm in relay.events("alarm")]
        assert alarms == [(f"lan_{lan}_silent", active) for lan in "ab" for active in (True, False)]
        assert relay.events("trip") == []

    fields = ["goose.stNum", "goose.sqNum", "prp.trailer.prp_sequence_nr", "prp.trailer.prp_lan", "_ws.expert"]
    lan_a, lan_b = (
        dissect([frame for _, frame in bus.goose(tap)], fields, "--enable-protocol", "prp")
        for tap in ("mu", "mu_b")
    )
    assert {(each["prp.trailer.prp_lan"][0], *each["_ws.expert"]) for each in lan_a} == {("10",)}
    assert lan_b == [each | {"prp.trailer.prp_lan": ["11"]} for each in lan_a]
