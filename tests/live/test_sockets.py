"""What the relay's socket hears, and what it must not."""

import json
import signal

import pytest

from relay87.acquisition.waveforms import Waveforms
from relay87.engine.offline.outcome import replay_frames
from relay87.testset.emulator.batches import merge
from relay87.testset.emulator.frames import frames_from_waveforms
from relay87.testset.emulator.steady_load import steady_load
from relay87_protocols.ethernet import ETHERTYPE_SV
from tests.support.bus import RATE_HZ, load_frames, preset_frames, preset_waveforms
from tests.support.nameplates import settings_with, transformer_toml
from tests.support.network import received


@pytest.mark.parametrize("named", [True, False], ids=["sv_mac", "all multicast"])
def test_multicast_is_really_joined(network, run_relay, bus, named):
    """veth delivers multicast unasked. A macvlan on top of it filters as a real NIC does."""
    network.ip("link", "set", "bus", "down")
    network.ip("link", "set", "bus", "name", "trunk", "up")
    tables = transformer_toml(windings=[f'sv_mac = "01:0C:CD:04:00:1{number}"' * named for number in (1, 2)])
    load = preset_frames("load", settings_with(tables).transformer[0])
    for attempt in range(3):  # each macvlan hashes addresses in its own way, and by chance may pass one of ours
        network.ip("link", "add", "link", "trunk", "name", "bus", "up", "type", "macvlan")
        never_joined = network.packet_socket("bus", [ETHERTYPE_SV])
        bus.play(load.select(slice(100)))
        if not (unasked := received(never_joined)):
            break
        network.ip("link", "set", "bus", "down")
        network.ip("link", "set", "bus", "name", f"leaky{attempt}")
    assert unasked == []
    with run_relay(tables, bus="promiscuous = false") as relay:
        bus.play(load)
        relay.wait_until(lambda: any(event["protected"] for event in relay.events("protection")))


def test_vlan_is_seen_although_linux_strips_the_tag(run_relay, bus):
    pinned_and_sent = {
        "untagged": (0, None),
        "priority": (0, 0),
        "tagged": (100, 100),
        "wrong": (100, 200),
        "bare": (100, None),
    }
    tables = [
        transformer_toml(name, windings=[f"sv_vlan = {pin}"] * 2) for name, (pin, _) in pinned_and_sent.items()
    ]
    with run_relay("".join(tables)) as relay:
        fault = preset_waveforms("internal-fault", settings_with().transformer[0])
        frames = merge(
            [
                frames_from_waveforms(fault, each, start_ns=0, vlan=pinned_and_sent[each.name][1])
                for each in relay.settings.transformer
            ]
        )
        bus.play(frames)
        relay.wait_until(lambda: len(relay.events("trip_reset")) >= 3)
        live = {trip["transformer"]: trip["smp_cnt"] for trip in relay.events("trip")}
    outcomes = replay_frames(relay.settings, [frames])
    assert live == {outcome.transformer: trip.details["smp_cnt"] for outcome in outcomes for trip in outcome.trips}
    assert live == dict.fromkeys(["untagged", "priority", "tagged"], live["tagged"])


def test_fault_on_another_interface_during_start_up_is_never_heard(run_relay, bus):
    [transformer] = settings_with().transformer
    one_sided = steady_load(transformer, 60, RATE_HZ, 20, 5).values * [[1], [0]]
    with run_relay(transformer_toml()):
        pass  # so that no compile outlasts the frames
    frames = frames_from_waveforms(Waveforms(RATE_HZ, one_sided), transformer, start_ns=0)
    with bus.playing(frames, interfaces=["mu_b"]) as fault, run_relay(transformer_toml()) as relay:
        assert not fault.done()
        load = bus.play(preset_frames("load", transformer))
        assert relay.settled_samples() == (pytest.approx(load.sent, abs=8), 0)
        assert relay.total("relay87_frames_total") == load.sent
    assert bus.trip_times_ns() == []


def test_the_interface_is_promiscuous_by_membership_and_foreign_traffic_stays_out(network, run_relay, bus):
    """No real card is at hand: this shows what the kernel would tell its driver."""

    def promiscuity():
        return json.loads(network.ip("-j", "-d", "link", "show", "bus"))[0]["promiscuity"]

    def reload(old, new):
        relay.config.write_text(relay.config.read_text().replace(old, new))
        relay.process.send_signal(signal.SIGHUP)

    with run_relay(transformer_toml(windings=['sv_mac = "01:0C:CD:04:00:11"'] * 2)) as relay:
        assert promiscuity() == 1
        bus.play(load_frames(settings_with(transformer_toml("T2")).transformer[0], 0.05))
        own = bus.play(load_frames(relay.settings.transformer[0], 0.05))
        assert relay.wait_until(lambda: relay.total("relay87_frames_total") >= own.sent)
        assert relay.total("relay87_link_frames_total") == own.sent
        reload("[bus]", "[bus]\npromiscuous = false")
        relay.wait_until(lambda: promiscuity() == 0)
        reload("false", "true")
        relay.wait_until(lambda: promiscuity() == 1)
    assert promiscuity() == 0


def test_nothing_but_goose_leaves_the_interface_or_counts_as_its_error(network, run_relay, bus):
    with run_relay(transformer_toml()) as relay:
        relay.wait_until(lambda: len(bus.goose()) > 5)
    sent = json.loads(network.ip("-j", "-s", "link", "show", "bus"))[0]["stats64"]["tx"]
    assert (sent["packets"], sent["errors"], sent["dropped"]) == (len(bus.goose()), 0, 0)
