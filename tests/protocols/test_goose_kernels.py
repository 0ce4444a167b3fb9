"""The protection plane's GOOSE decoder, against tshark and against the decoder in plain Python."""

import math
import subprocess
from functools import reduce
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given, settings

from relay87_protocols.capture import read_capture
from relay87_protocols.goose.attributes import BasicType, Dataset, decode_dataset
from relay87_protocols.goose.data import BitString, Unsigned, UtcTime
from relay87_protocols.goose.decode import decode_goose
from relay87_protocols.goose.header import GooseHeader, GooseOutcome, decode_header
from tests.support.files import damaged
from tests.support.inputs import CLOSED, TEST, goose_frame
from tests.support.programs import need

VALUES = [True, TEST, (-129, (), [CLOSED, (Unsigned(2**32 - 1),)], UtcTime(1)), -1.5, "text", (), BitString("101")]
FRAME = goose_frame(VALUES, st_num=2**32 - 1, sq_num=128, vlan=100)
_HEADER, _DATASET = GooseHeader.new(), Dataset.new()


def decoded(frame):
    """The outcome, and for each member the types and values of its attributes; None for a malformed dataset."""
    octets = np.frombuffer(frame, np.uint8).copy()
    outcome = decode_header(octets, _HEADER)
    if outcome != GooseOutcome.DECODED or not decode_dataset(octets, _HEADER, _DATASET):
        return outcome, None
    firsts = _DATASET.firsts[: _DATASET.member_count + 1]
    rows = [(BasicType(kind).name.lower(), value) for kind, value in _DATASET.attributes[: firsts[-1]].tolist()]
    return outcome, [rows[first:end] for first, end in zip(firsts, firsts[1:], strict=False)]


def test_fields_and_attributes_behind_tags_and_before_a_trailer():
    frame = FRAME[:16] + bytes.fromhex("892F 0000 0001") + FRAME[16:] + bytes.fromhex("0001 A080 88FB")
    assert decoded(frame)[1] == [
        [("boolean", 1)],
        [("quality", 0x0010)],
        [("integer", -129), ("position", 2), ("unsigned", 2**32 - 1), ("time", 0)],
        [("float", -1.5)],
        [("other", 0)],
        [],
        [("other", 0)],
    ]
    assert (_HEADER.vlan, _HEADER.st_num, _HEADER.sq_num) == (100, 2**32 - 1, 128)


@pytest.mark.parametrize("value", [0.0, 61.25, -273.15, 1e30, math.inf])
def test_floats_of_both_widths(value):
    double = goose_frame([b"\x0b" + np.array(value, ">f8").tobytes()]).replace(b"\x89\x09\x0b", b"\x87\x09\x0b")
    expected = pytest.approx(value if math.isfinite(value) else math.nan, rel=1e-7, nan_ok=True)
    assert decoded(goose_frame([value]))[1] == [[("float", expected)]]
    assert decoded(double)[1] == [[("float", expected)]]


@pytest.mark.parametrize(
    ("frame", "outcome"),
    [
        (FRAME[:16] + b"\x88\xba" + FRAME[18:], GooseOutcome.NOT_GOOSE),
        (FRAME[:-1], GooseOutcome.TRUNCATED),
        (FRAME[:20] + b"\0\x20" + FRAME[22:], GooseOutcome.BAD_LENGTH),
        (FRAME[:26] + b"\x60" + FRAME[27:], GooseOutcome.BAD_TAG),
        (goose_frame([], st_num=2**32), GooseOutcome.BAD_FIELD),
        (FRAME.replace(b"\x88\x01\x01", b"\x9f\x01\x01"), GooseOutcome.MISSING_FIELD),
        (FRAME.replace(b"\x8a\x01\x07", b"\x8a\x01\x08"), GooseOutcome.DECODED),
        (goose_frame([reduce(lambda inner, _: (inner,), range(17), 1)]), GooseOutcome.DECODED),
        (goose_frame([b""] * 1025), GooseOutcome.DECODED),
    ],
    ids=range(9),
)
def test_what_is_malformed_gives_no_values(frame, outcome):
    assert decoded(frame) == (outcome, None)


@settings(max_examples=500)
@given(damaged(FRAME))
def test_a_damaged_frame_that_both_decoders_take_says_the_same_to_both(frame):
    try:
        theirs = decode_goose(frame)
    except ValueError:
        return
    if theirs and (members := decoded(frame)[1]) is not None:
        assert (theirs.st_num, theirs.sq_num, len(theirs.all_data)) == (
            _HEADER.st_num,
            _HEADER.sq_num,
            len(members),
        )


def attributes_by_tshark(member):
    for field in member.iter("field"):
        kind, shown = field.get("name").removeprefix("goose."), field.get("show")
        if kind == "boolean":
            yield "boolean", shown in ("1", "True")
        elif kind in ("integer", "unsigned"):
            yield kind, int(shown)
        elif kind == "bit_string":
            bits = int(shown.replace(":", ""), 16)
            yield ("quality", bits) if ":" in shown else ("position", bits >> 6)
        elif kind == "utc_time":
            yield "time", 0


def test_14_real_publishers_are_read_as_tshark_reads_them(shared):
    path = shared / "outside/goose/lab_multivendor_modpcap.pcap"
    pdml = subprocess.run([need("tshark"), "-r", path, "-Y", "goose", "-Tpdml"], capture_output=True, check=True)
    packets = ElementTree.fromstring(pdml.stdout).findall("packet/proto[@name='goose']")
    frames = [frame for batch in read_capture(path, pytest.fail) for _, frame in batch.frames()]
    frames = [frame for frame in frames if decoded(frame)[0] != GooseOutcome.NOT_GOOSE]
    publishers = set()
    for frame, packet in zip(frames, packets, strict=True):
        shown = {field.get("name").removeprefix("goose."): field.get("show") for field in packet.iter("field")}
        members = packet.find(".//field[@name='goose.allData']")
        assert decoded(frame)[1] == [list(attributes_by_tshark(member)) for member in members]
        assert frame[_HEADER.gocb_ref_start :][: _HEADER.gocb_ref_size].decode() == shown["gocbRef"]
        numbers = _HEADER.st_num, _HEADER.sq_num, _HEADER.conf_rev, _HEADER.time_allowed_to_live_ms, _HEADER.appid
        assert numbers == tuple(
            int(shown[key], 0) for key in ("stNum", "sqNum", "confRev", "timeAllowedtoLive", "appid")
        )
        flags = tuple(shown.get(key) in ("1", "True") for key in ("simulation", "ndsCom"))
        assert (_HEADER.simulated, _HEADER.needs_commissioning) == flags
        publishers.add(shown["gocbRef"])
    assert (len(frames), len(publishers)) == (827, 14)
