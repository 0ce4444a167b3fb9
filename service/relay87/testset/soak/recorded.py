"""A labelled record or capture as a story.

A record may end in the midst of inrush or a fault, where no healthy continuation is known. So between records the
samples are flagged invalid, which makes a relay block. A record's first cycle is repeated to lead into it.
"""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from relay87.acquisition.waveforms import (
    CHANNELS,
    CURRENTS,
    NEUTRAL,
    VOLTAGES,
    Waveforms,
    line_currents,
    waveforms_of_streams,
)
from relay87.engine.offline.record_fit import checked_waveforms
from relay87.settings.model import Settings
from relay87.settings.tables.source import AnalogInput
from relay87.settings.transformer import Transformer
from relay87.testset.emulator.batches import merge
from relay87.testset.emulator.captured import tracks_in
from relay87.testset.emulator.programmes.programme import CaptureProgramme
from relay87.testset.emulator.programmes.resample import resampled
from relay87.testset.emulator.programmes.seam import SHORTEST_S, lead_in
from relay87.testset.emulator.track import Track
from relay87.testset.labels import Label
from relay87.testset.soak.story import Room, Story
from relay87_protocols.capture import is_capture
from relay87_protocols.errors import InputError
from relay87_protocols.record_files import read_record
from relay87_protocols.structs import Floats
from relay87_protocols.sv.decode import QUALITY_VALIDITY

Warn = Callable[[str], None]


def recorded_story(label: Label, settings: Settings, transformer: Transformer, room: Room) -> Story:
    recorded, fault_s = read_waveforms(label, settings, transformer, lambda _: None), label.truth.fault_s
    seconds, lead_s = room.around(recorded.duration_s)

    def waveforms_at(rate_hz: int) -> Waveforms:
        own, first = resampled(recorded, rate_hz).values, round(lead_s * rate_hz)
        values = np.full((seconds * rate_hz, *own.shape[1:]), np.nan)
        values[:first] = lead_in(own.reshape(len(own), -1), rate_hz, first).reshape(first, *own.shape[1:])
        values[first : first + len(own)] = own
        return Waveforms(rate_hz, values)

    truth = label.truth if fault_s is None else replace(label.truth, fault_s=round(fault_s + lead_s, 9))
    return Story(label.kind, seconds, lead_s, truth, waveforms_at, str(label.record))


def read_waveforms(label: Label, settings: Settings, transformer: Transformer, warn: Warn) -> Waveforms:
    path = label.record
    if is_capture(path):
        waveforms = _captured(path, transformer, warn)
    else:
        record = read_record(path, label.rate_hz, label.dialect)
        for warning in record.warnings:
            warn(warning)
        waveforms = checked_waveforms(record, settings, transformer, str(path), warn)
    steady_s = waveforms.duration_s if label.truth.fault_s is None else label.truth.fault_s
    if min(steady_s, waveforms.duration_s) < SHORTEST_S + 0.002:
        raise InputError(f"{path}: a soak needs 50 ms of samples before any fault, to lead into the record by")
    if steady_s > waveforms.duration_s:
        raise InputError(f"{path}: ends at {waveforms.duration_s:g} s, before its fault_s")
    return waveforms


def _captured(path: Path, transformer: Transformer, warn: Warn) -> Waveforms:
    if any(each.layout and not each.layout.is_usual for each in transformer.analog_inputs):
        raise InputError(f"{path}: a soak takes no capture of a stream with its own sv_layout")
    capture = CaptureProgramme(path, warn, {str(each.sv_id) for each in transformer.analog_inputs}, False)
    tracks = {track.stream.sv_id: track for track in tracks_in(merge(list(capture.frames())))}
    rate_hz, parts = max(track.rate_hz for track in tracks.values()), []
    for source in transformer.analog_inputs:
        track = tracks.get(str(source.sv_id))
        if track is None or max(source.sv_currents[: transformer.phase_count], default=0) > track.counts.shape[1]:
            raise InputError(f"{path}: lacks the samples of {source.sv_id!r} ({source.name})")
        values = _primary_values(track, source, transformer.phase_count)
        parts.append(resampled(Waveforms(track.rate_hz, values[:, None]), rate_hz).values)
    values = np.concatenate([part[: min(map(len, parts))] for part in parts], axis=1)
    return waveforms_of_streams(rate_hz, values, transformer)


def _primary_values(track: Track, source: AnalogInput, phase_count: int) -> Floats:
    counts = np.where(track.qualities & QUALITY_VALIDITY, np.nan, track.counts)
    values = np.full((len(counts), len(CHANNELS)), np.nan)
    values[:, CURRENTS] = 0
    usual = counts.shape[1] == 8 and not {5, 6, 7} & set(source.sv_currents)
    voltages = (5, 6, 7) * usual if source.sv_voltages is None else source.sv_voltages
    for first, places, scale in (
        (CURRENTS.start, source.sv_currents[:phase_count], source.sv_current_scale),
        (NEUTRAL, (source.sv_neutral_channel,) * source.sv_neutral, source.sv_neutral_scale),
        (VOLTAGES.start, voltages[:phase_count], source.sv_voltage_scale),
    ):
        for channel, place in enumerate(places, first):
            if place <= counts.shape[1]:
                values[:, channel] = scale * counts[:, place - 1]
    values[:, CURRENTS] = line_currents(values[:, CURRENTS], source.ct_connection)
    return values
