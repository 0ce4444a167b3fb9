"""Under the same settings, the first two GOOSE blocks are the release's, octet for octet.

Beside each of a release's example settings, a JSON file holds what `sent` gave with that release's code.
"""

import json
from pathlib import Path

import pytest

from relay87.engine.state import Mode
from relay87.settings.load import load_settings
from relay87.testset.emulator.batches import merge
from relay87_protocols.ber import elements
from tests.support.bench import Bench, frames
from tests.support.waves import internal_fault, load

EXAMPLES = sorted(Path(__file__).parent.glob("*/config/*.toml"))
PDU_START = 26  # after the addresses, the VLAN tag, the EtherType and the header
GOCB_REF, TIMED = 0x80, (0x81, 0x84, 0x85, 0x86)  # timeAllowedtoLive, t, stNum and sqNum


def sent(settings):
    """By case and control block: the whole first frame, and what the last says once each case has settled."""
    cases = {}
    for case, mode in (("on", Mode.ON), ("test", Mode.TEST), ("off", Mode.OFF), ("fault", Mode.ON)):
        bench = Bench(settings)
        for bay in bench.engine.bays:
            bay.control.mode = mode
        waves = [
            internal_fault(settings, size_pu=20, number=number)
            if case == "fault"
            else load(settings, number=number)
            for number in range(len(settings.transformer))
        ]
        bench.play(merge([frames(settings, each, number) for number, each in enumerate(waves)]))
        for _, frame in bench.goose_frames:
            [(_, pdu)] = elements(frame[PDU_START:])
            fields = dict(elements(pdu))
            block = fields[GOCB_REF].decode()
            cases.setdefault(f"first {block}", frame.hex())
            lasting = (f"{tag:02x}:{value.hex()}" for tag, value in fields.items() if tag not in TIMED)
            cases[f"{case} {block}"] = " ".join([frame[:20].hex(), frame[22:PDU_START].hex(), *lasting])
    return cases


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: f"{path.parents[1].name}-{path.stem}")
def test_the_example_settings_send_what_they_did(path):
    assert sent(load_settings(path)) == json.loads(path.with_suffix(".json").read_text())
