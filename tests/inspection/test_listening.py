import json
import subprocess
import time

from scapy.layers.l2 import Dot1Q, Ether

from relay87_protocols.scapy_layers import ASDU, GOOSE, SV
from tests.support.programs import RELAY87

LINK = Ether(dst="01:0c:cd:04:00:01", src="02:00:00:00:00:01") / Dot1Q(vlan=100)


def test_an_interface_shows_its_streams_and_publishers_with_their_vlan(network):
    sv, goose = bytes(LINK / SV(asdus=[ASDU(sv_id="MU7")])), bytes(LINK / GOOSE(all_data=[True]))
    sender = network.packet_socket("mu")
    arguments = ["inspect", "--json", "--interface", "bus", "--seconds", "1"]
    listener = network.start([*RELAY87, *arguments], stdout=subprocess.PIPE)
    deadline_s = time.monotonic() + 120
    while listener.poll() is None and time.monotonic() < deadline_s:
        sender.send(sv)
        sender.send(goose)
        time.sleep(0.02)
    found = json.loads(listener.communicate(timeout=1)[0])
    assert [(each["sv_id"], each["vlan"]) for each in found["streams"]] == [("MU7", 100)]
    assert [(each["values"], each["vlan"]) for each in found["goose"]] == [([True], 100)]
