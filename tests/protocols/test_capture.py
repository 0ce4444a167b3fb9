import contextlib
import gzip
import struct
import subprocess
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from relay87_protocols.capture import CaptureWriter, FrameBatch, is_capture, read_capture, reader
from relay87_protocols.errors import InputError
from tests.support.files import damaged, pcap, pcapng, pcapng_block
from tests.support.programs import need

SOURCE = bytes.fromhex("020000000001")
FRAMES = [
    (
        1_700_000_000_999_000_000 + 250_000 * number,
        bytes(6) + SOURCE + b"\x88\xba" + bytes([number]) * (50 + number),
    )
    for number in range(20)
]
COOKED = [(time, struct.pack(">HHH8s", 2, 1, 6, SOURCE) + frame[12:]) for time, frame in FRAMES]
COOKED_2 = [(time, struct.pack(">HHIHBB8s", 0x88BA, 0, 3, 1, 2, 6, SOURCE) + frame[14:]) for time, frame in FRAMES]
FLAVOURS = {
    "pcap": pcap(FRAMES),
    "big-endian": pcap(FRAMES, ">"),
    "nanoseconds": pcap(FRAMES, magic=0xA1B23C4D),
    "modified": pcap(FRAMES, magic=0xA1B2CD34),
    "cooked": pcap(COOKED, link_type=113),
    "cooked-2": pcapng(COOKED_2, link_type=276),
    "pcapng": pcapng(FRAMES),
    "pcapng-offset": pcapng(FRAMES, ">", digits=9, offset_s=1_600_000_000),
    "two-sections": pcapng(FRAMES[:7], digits=9) + pcapng(COOKED[7:], ">", link_type=113),
    "gzip": gzip.compress(pcapng(FRAMES), mtime=0),
}


def frames_in(path):
    warnings = []
    return [pair for batch in read_capture(path, warnings.append) for pair in batch.frames()], warnings


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "capture").write_bytes(content)
        return frames_in(tmp_path / "capture")

    return read


def tshark_frames(path):
    fields = ["-T", "fields", "-e", "frame.time_epoch", "-e", "frame.cap_len"]
    lines = subprocess.run([need("tshark"), "-r", path, *fields], capture_output=True, text=True, check=True).stdout
    return [(int(Decimal(time) * 10**9), int(size)) for time, size in map(str.split, lines.splitlines())]


@pytest.mark.parametrize("chunk_octets", [37, 1 << 20])
@pytest.mark.parametrize("flavour", FLAVOURS)
def test_every_flavour_gives_the_same_frames(read, tmp_path, monkeypatch, flavour, chunk_octets):
    monkeypatch.setattr(reader, "CHUNK_OCTETS", chunk_octets)
    assert read(FLAVOURS[flavour]) == (FRAMES, [])
    assert is_capture(tmp_path / "capture")


@pytest.mark.parametrize("flavour", ["pcap", "pcapng", "gzip"])
def test_a_file_cut_off_gives_its_whole_frames_and_a_warning(read, flavour):
    frames, (warning,) = read(FLAVOURS[flavour][:-20])
    assert len(frames) >= 15 and frames == FRAMES[: min(len(frames), 19)]
    assert "cut off" in warning


@pytest.mark.parametrize(
    "content", [pcap(FRAMES) + b"\xff" * 99, pcapng(FRAMES) + pcapng_block(6, b"\xff" * 40)], ids="01"
)
def test_damage_keeps_what_came_before(read, content):
    frames, (warning,) = read(content)
    assert frames == FRAMES and "up to frame 20" in warning


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"text", "not a pcap"),
        (pcap(FRAMES, link_type=105), "link type 105"),
        (pcap([])[:9], "cut"),
    ],
    ids=range(4),
)
def test_a_file_with_nothing_to_read_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_short_snap_length_is_pointed_out(read):
    content = bytearray(pcap(FRAMES))
    content[36] += 1
    assert "snap length" in read(content)[1][0]


def test_batches_stay_small_and_fit_for_kernels(tmp_path):
    (tmp_path / "long.pcap").write_bytes(pcap(FRAMES * 3000))
    batches = list(read_capture(tmp_path / "long.pcap", pytest.fail))
    assert sum(len(batch.starts) for batch in batches) == 60_000
    assert max(len(batch.data) for batch in batches) < reader.CHUNK_OCTETS + 200
    for batch in (*batches, FrameBatch.of(FRAMES), FrameBatch.of([])):
        assert [column.dtype.name for column in batch] == ["uint8", "int64", "int64", "int64"]
        assert all(column.flags.c_contiguous and column.flags.writeable for column in batch)


def test_tshark_reads_what_we_write(tmp_path):
    frames = [(time_ns + 123, frame) for time_ns, frame in FRAMES]
    with CaptureWriter(tmp_path / "out.pcap") as writer:
        writer.write(*frames[0])
        writer.write_batch(FrameBatch.of(frames[1:]))
    assert frames_in(tmp_path / "out.pcap") == (frames, [])
    assert tshark_frames(tmp_path / "out.pcap") == [(time_ns, len(frame)) for time_ns, frame in frames]


def test_real_captures_agree_with_tshark(shared):
    paths = sorted((shared / "outside").rglob("*.pcap*"))
    assert len(paths) == 6
    for path in paths:
        assert [(time_ns, len(frame)) for time_ns, frame in frames_in(path)[0]] == tshark_frames(path), path


@pytest.mark.filterwarnings("error")
@settings(max_examples=600)
@given(st.sampled_from(list(FLAVOURS.values())).flatmap(damaged))
def test_damaged_captures_end_in_frames_within_bounds_or_a_clear_error(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "damaged.pcap"
    path.write_bytes(content)
    assert is_capture(path)
    with contextlib.suppress(InputError):
        for batch in read_capture(path, lambda _: None):
            assert min(batch.starts.min(), batch.lengths.min(), batch.times_ns.min()) >= 0
            assert (batch.starts + batch.lengths).max() <= len(batch.data)
