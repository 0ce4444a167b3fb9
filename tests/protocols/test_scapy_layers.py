from pathlib import Path

import pytest
from scapy.layers.l2 import Dot1Q, Ether
from scapy.packet import Padding
from scapy.utils import rdpcap

from relay87_protocols.scapy_layers import ASDU, GOOSE, SV, BitString, Unsigned, UtcTime
from tests.support.sv import dissect, samples_in

LINK = Ether(dst="01:0c:cd:04:00:01", src="02:00:00:00:00:01")


def test_tshark_and_the_relay_read_built_sampled_values():
    options = {"dat_set": "ds", "refr_tm": UtcTime(10**18), "smp_rate": 80, "gm_identity": 5}
    asdus = [ASDU(sv_id="M" * 129, smp_cnt=count, samples=[(-count, 0x2000)] * 8, **options) for count in (7, 8)]
    frame = bytes(LINK / Dot1Q(prio=4) / SV(asdus=asdus))
    (found,) = dissect([frame], ["sv.noASDU", "sv.smpCnt", "sv.smpRate", "_ws.malformed"])
    assert list(found.values()) == [["2"], ["7", "8"], ["80", "80"], []]
    assert [sample.smp_cnt for sample in samples_in(frame)] == [7, 8]
    assert Ether(frame)[SV].asdus[1].samples == [(-8, 0x2000)] * 8


def test_tshark_reads_built_goose():
    frame = bytes(LINK / GOOSE(st_num=128, all_data=[True, BitString("0100000000000"), -5, Unsigned(200)]))
    fields = ["goose.stNum", "goose.numDatSetEntries", "goose.bit_string", "goose.integer", "goose.unsigned"]
    (found,) = dissect([frame], [*fields, "_ws.malformed"])
    assert list(found.values()) == [["128"], ["4"], ["4000"], ["-5"], ["200"], []]


def test_a_frame_can_be_read_changed_and_sent():
    packet = Ether(bytes(LINK / SV(asdus=[ASDU()])) + b"spare!")
    packet[SV].asdus[0].sv_id = "a longer name"
    packet[SV].asdus[0].samples[2] = (99, 1)
    again = Ether(bytes(packet))
    assert (again.asdus[0].sv_id, again.asdus[0].samples[2]) == ("a longer name", (99, 1))
    assert again[Padding].load == b"spare!" and "a longer name" in again.show(dump=True)


def test_a_malformed_frame_stays_raw():
    assert SV not in Ether(bytes(LINK / SV(asdus=[ASDU()]))[:-9])


@pytest.mark.parametrize("name", ["mu_4800_vlan.pcap", "abb_4000_untagged_ptp.pcapng", "prp_single_frame.pcap"])
def test_real_frames_are_rebuilt_to_the_octet(shared, name):
    packet = rdpcap(str(shared / "outside/sv" / name), count=1)[0]
    assert len(packet[SV].asdus[0].samples) == 8
    assert bytes(packet.copy()) == packet.original


def test_the_manuals_example_runs(tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs/files.md").read_text()
    monkeypatch.chdir(tmp_path)
    exec(page.partition("```python")[2].partition("```")[0], {})
    assert len(rdpcap("two.pcap")) == 2
