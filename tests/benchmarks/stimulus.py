"""Frames that make relay87 and the peers change their output on the very same samples.

They come in turns of 2 s: calm load, then a brief internal fault five times a second. An offline replay finds the
samples at which relay87 trips and resets, and a spare channel of the stream that is sent last is then made to cross
the peers' threshold at those.
"""

import ctypes
import itertools
import math
import socket
import struct
from dataclasses import dataclass

import numpy as np

from relay87.engine.offline.outcome import Taps, replay_frames
from relay87.testset.emulator.batches import delayed, merge
from relay87.testset.emulator.frames import DEFAULT_START_NS, measurements, tracks_from
from relay87.testset.emulator.programmes.programme import TrackProgramme
from relay87.testset.emulator.steady_load import steady_load
from relay87_protocols.goose.decode import decode_goose
from relay87_protocols.sv.decode import CHANNEL_OCTETS
from tests.benchmarks.bays import fleet_toml
from tests.benchmarks.rig import RATE_HZ
from tests.support.live_relay import edges
from tests.support.nameplates import settings_with

MARKED_CHANNEL, THRESHOLD = 3, 1000  # a delta side's IN, which relay87 does not use

_LOW, _HIGH, _EDGE_BIT = 2, 2000, 1
TURN_S = 2
_PERIOD_SAMPLES, _FAULT_SAMPLES = RATE_HZ // 5, 2 * RATE_HZ // 60
_FAULT_GAIN = 8


@dataclass
class Stimulus:
    programme: TrackProgramme
    duration_s: float
    edge_count: int  # trips and resets, in turn

    @property
    def marked_stream(self):
        return self.programme.tracks[-1].stream.sv_id

    @property
    def mark_offset(self):
        """In a frame, whose last ASDU ends with its 8 channels."""
        size = int(self.programme.tracks[-1].frames(0, 1, 0, 0).lengths[0])
        return size - CHANNEL_OCTETS * (8 - MARKED_CHANNEL)

    def turns(self):
        """Each as one batch, timed from 0. The counters run on, so a receiver takes the wait for a pause."""
        batches = itertools.groupby(self.programme.batches(0), lambda batch: batch.times_ns[0] // (TURN_S * 10**9))
        for number, group in batches:
            yield delayed(merge(list(group)), -number * TURN_S * 10**9)


def make_stimulus(seconds, transformer_toml=None, asdus=1):
    settings = settings_with(transformer_toml or fleet_toml(1))
    [transformer] = settings.transformer
    waveforms = steady_load(transformer, 60, RATE_HZ, math.ceil(seconds / TURN_S) * TURN_S)
    in_turn = np.arange(len(waveforms.values)) % (TURN_S * RATE_HZ)
    waveforms.values[(in_turn >= _PERIOD_SAMPLES) & (in_turn % _PERIOD_SAMPLES < _FAULT_SAMPLES), 0, :3] *= (
        _FAULT_GAIN
    )
    programme = TrackProgramme(tracks_from(measurements(waveforms, transformer), RATE_HZ, asdus, vlan=None))

    sent = []
    read = general_trip()
    taps = Taps(goose=lambda utc_ns, frame: sent.append((utc_ns, read(frame))))
    replay_frames(settings, programme.batches(DEFAULT_START_NS), taps)
    samples = [round((utc_ns - DEFAULT_START_NS) * RATE_HZ / 1e9) for utc_ns, _ in edges(sent)]

    *others, marked = (track.counts[:, MARKED_CHANNEL] for track in programme.tracks)
    for other in others:
        other[:] = 0
    marked[:] = np.where(np.searchsorted(samples, np.arange(len(marked)), "right") % 2, _HIGH, _LOW)
    marked[samples] |= _EDGE_BIT
    return Stimulus(programme, waveforms.duration_s, len(samples))


def general_trip():
    """Reads frames in turn. One of the second control block leaves the state as it was."""
    state = [False]

    def read(frame):
        if (message := decode_goose(frame)).gocb_ref.endswith("gcb1"):
            state[0] = message.all_data[0]
        return state[0]

    return read


def mark_is_high(offset, frame):
    return int.from_bytes(frame[offset : offset + 4]) > THRESHOLD


def keep_only_edges(tap, offset):
    """Have the kernel queue, and so timestamp, only the frames that must be answered."""
    load_word, jump_if_bits, give, so_attach_filter = 0x20, 0x45, 0x06, 26
    program = [(load_word, 0, 0, offset), (jump_if_bits, 0, 1, _EDGE_BIT), (give, 0, 0, 2048), (give, 0, 0, 0)]
    code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *step) for step in program))
    tap.setsockopt(socket.SOL_SOCKET, so_attach_filter, struct.pack("HP", len(program), ctypes.addressof(code)))
