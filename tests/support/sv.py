"""SV frames as others read them (tshark), and as our decoder does."""

import struct
import subprocess
from types import SimpleNamespace

import numpy as np

from relay87_protocols.sv.decode import Outcome, SvFrame, decode_frame
from tests.support.programs import need

_decoded = SvFrame.new()


def frames_of(batch):
    return [frame for _, frame in batch.frames()]


def dissect(frames, fields, *options):
    """For each frame, a dict of the values that tshark finds for each field."""
    capture = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 1)
    capture += b"".join(struct.pack("<IIII", 0, 0, len(frame), len(frame)) + frame for frame in frames)
    command = [need("tshark"), "-r", "-", "-T", "fields", *options, *(f"-e{field}" for field in fields)]
    lines = subprocess.run(command, input=capture, capture_output=True, check=True).stdout.decode().splitlines()
    return [
        {field: text.split(",") if text else [] for field, text in zip(fields, line.split("\t"), strict=True)}
        for line in lines
    ]


def samples_in(frame):
    """The frame's ASDUs as plain objects; none if it does not decode."""
    if decode_frame(np.frombuffer(frame, np.uint8).copy(), _decoded) != Outcome.DECODED:
        return []
    header = {name: _decoded[name].item() for name in ("destination", "source", "vlan", "appid", "simulated")}
    samples = []
    for asdu in _decoded.asdus[: _decoded.asdu_count]:
        sample = SimpleNamespace(**header, **dict(zip(asdu.dtype.names, asdu.item(), strict=True)))
        sample.sv_id = frame[sample.sv_id_start :][: sample.sv_id_size].decode("latin-1")
        words = np.frombuffer(frame, ">i4", sample.data_size // 4, sample.data_start)
        sample.counts, sample.qualities = words[0::2].tolist(), words[1::2].tolist()
        samples.append(sample)
    return samples


def samples_of(batch, sv_id=None):
    samples = [sample for frame in frames_of(batch) for sample in samples_in(frame)]
    return [sample for sample in samples if sv_id in (None, sample.sv_id)]
