"""The engine on a bench: frames or waveforms go in, and everything that it says is kept.

bench = Bench(settings).play(inject(frames(settings, through_fault(settings)), "loss=1"))
assert bench.trips == [] and bench.blocks == []
"""

from dataclasses import replace

import numpy as np

from relay87.engine.engine import Engine
from relay87.engine.handover import hand_over
from relay87.engine.offline.replay import Replay
from relay87.engine.outputs.dataset import GENERAL_TRIP, HEALTH
from relay87.engine.reading.signals import read_signals
from relay87.testset.emulator.frames import DEFAULT_START_NS, frames_from_waveforms
from relay87_protocols.goose.decode import decode_goose


def frames(settings, waveforms, number=0, **options):
    """What the merging units of the transformer in place `number` send. The first sample is at DEFAULT_START_NS."""
    return frames_from_waveforms(waveforms, settings.transformer[number], **options)


def between(batch, start_s, end_s=np.inf):
    """The frames that arrive in a span of time, counted from DEFAULT_START_NS."""
    time_s = 1e-9 * (batch.times_ns - DEFAULT_START_NS)
    return batch.select((time_s >= start_s) & (time_s < end_s))


def seconds(utc_ns):
    """The time of an event or a GOOSE frame, counted from DEFAULT_START_NS."""
    return 1e-9 * (utc_ns - DEFAULT_START_NS)


def tripping(message):
    return message.all_data[2 * GENERAL_TRIP]


def health(message):
    return message.all_data[2 * HEALTH]


class Bench:
    def __init__(self, settings):
        self.engine = Engine(settings)
        self.bay = self.engine.bays[0]
        self.goose_frames = []  # pairs of UTC in nanoseconds and a frame
        self._events = []
        self._replay = Replay(self.engine, self._drain)

    def play(self, batch):
        self._replay.feed_frames([batch])
        return self

    def play_waveforms(self, waveforms):
        self._replay.feed_waveforms(waveforms, DEFAULT_START_NS)
        return self

    def reload(self, settings):
        engine = Engine(settings)
        hand_over(self.engine, engine)
        return self._run(engine)

    def restart(self):
        """With nothing stored."""
        return self._run(Engine(self.engine.settings))

    def _run(self, engine):
        for clock in ("started_ns", "now_ns", "next_due_ns"):  # as the live loop sets them when it starts
            engine.bus[clock] = self.engine.bus.now_ns
        engine.bus.utc_offset_ns = self.engine.bus.utc_offset_ns
        self.engine = self._replay.engine = engine
        self.bay = engine.bays[-1]
        return self

    def events(self, *kinds):
        """Events of these kinds, or of all, with `time_s` from the first sample."""
        names = [transformer.name for transformer in self.engine.settings.transformer]
        return [
            replace(event, time_s=event.time_s - self._replay.origin_s(names.index(event.transformer)))
            for event in self._events
            if not kinds or event.kind in kinds
        ]

    def real_events(self, kind):
        """Those in mode on, with `time_s` from DEFAULT_START_NS by their dates, which a restart does not move."""
        own = [event for event in self._events if event.kind == kind and "mode" not in event.details]
        return [replace(event, time_s=seconds(event.utc_ns)) for event in own]

    @property
    def trips(self):
        return self.events("trip")

    @property
    def blocks(self):
        """Why the differential was blocked each time, once it had become active."""
        reasons = [event.details["reason"] for event in self.events("protection")]
        return [reason for reason in reasons[reasons.index("good") :] if reason != "good"]

    @property
    def is_protecting(self):
        changes = self.events("protection")
        return bool(changes) and changes[-1].details["protected"]

    @property
    def goose(self):
        """Pairs of the time of sending, in seconds, and the decoded message."""
        return [(seconds(utc_ns), decode_goose(frame)) for utc_ns, frame in self.goose_frames]

    def counts(self, winding):
        return self.bay.timeline.streams[winding].counts

    def signals(self, number=0):
        """The inner signals of the last four seconds."""
        return read_signals(self.engine, number, 0)[0]

    def _drain(self):
        self._events += self.engine.read_events()
        self.goose_frames += self.engine.read_goose()
