"""Traffic that a relay must ignore: other people's frames, and broken copies of those it wants."""

import numpy as np

from relay87.testset.emulator.unpack import is_sv
from relay87_protocols.capture import FrameBatch
from relay87_protocols.ethernet import APPID_HEADER_OCTETS, ETHERTYPE_GOOSE, ETHERTYPE_OFFSET
from relay87_protocols.sv.encode import MIN_FRAME_OCTETS, Stream, encode_frames

POOL_FRAMES = 2000

_OTHER_ETHERTYPES = (ETHERTYPE_GOOSE, 0x88F7, 0x88B5)  # PTP, and the one set aside for experiments
_FOREIGN = "FOREIGN"
_FOREIGN_ADDRESSES = bytes.fromhex("010CCD0101FF 0287FFFFFFFF")
_LINK_HEADER_OCTETS = 22  # Linux sends nothing shorter than the tags announce


def foreign_frames(random: np.random.Generator) -> FrameBatch:
    """Mostly sound SV with wild values, each under its own svID: the kind that no kernel filter can drop."""
    ranges = [(0, 10**8), (0, 2**32), (0, 4000), *[(-(2**31), 2**31)] * 8]  # name, sender, smpCnt and values
    lows, highs = np.array(ranges).T
    drawn = random.integers(lows, highs, size=(POOL_FRAMES - POOL_FRAMES // 4, len(ranges)))
    names = np.array([f"{_FOREIGN}{number}" for number in drawn[:, 0]], np.bytes_)
    sizes, sv = np.char.str_len(names), dict[int, bytes]()
    for size in np.unique(sizes):  # frames whose svIDs are of one length differ only in what is filled in
        alike = np.flatnonzero(sizes == size)
        stream = Stream(_FOREIGN.ljust(size), source=b"\x02\x88" + bytes(4))
        rows = encode_frames(stream, drawn[alike, 2:3], drawn[alike, None, 3:])
        name_at = rows[0].tobytes().index(_FOREIGN.encode())
        rows[:, name_at : name_at + size] = names[alike, None].view(np.uint8)[:, :size]
        rows[:, ETHERTYPE_OFFSET - 4 : ETHERTYPE_OFFSET] = drawn[alike, 1:2].astype("<u4").view(np.uint8)
        sv.update(zip(alike.tolist(), map(bytes, rows), strict=True))
    others = [_FOREIGN_ADDRESSES + each.to_bytes(2) + bytes(MIN_FRAME_OCTETS) for each in _OTHER_ETHERTYPES]
    return FrameBatch.of(
        (0, sv[number - number // 4 - 1] if number % 4 else others[number % len(others)])
        for number in range(POOL_FRAMES)
    )


def malformed_frames(random: np.random.Generator, sound: FrameBatch) -> FrameBatch:
    """Copies of `sound` frames, cut short or with a header octet changed, less those that still decode."""
    frames = []
    for _, frame in sound.select(random.integers(len(sound.starts), size=POOL_FRAMES)).frames():
        if random.random() < 0.25:
            frames.append(frame[: random.integers(_LINK_HEADER_OCTETS, len(frame))])
        else:
            place = random.integers(_LINK_HEADER_OCTETS - 2, min(len(frame), 7 * APPID_HEADER_OCTETS))
            frames.append(frame[:place] + random.bytes(1) + frame[place + 1 :])
    pool = FrameBatch.of((0, frame) for frame in frames)
    return pool.select(~is_sv(pool))
