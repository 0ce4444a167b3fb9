"""From what the user names (nothing, a scenario, a record or a capture) to a programme."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from relay87.acquisition.streams.rate import HIGHEST_RATE_HZ, LOWEST_RATE_HZ
from relay87.acquisition.waveforms import Waveforms
from relay87.engine.offline.record_fit import checked_waveforms
from relay87.settings.model import Settings
from relay87.settings.transformer import Transformer
from relay87.testset.emulator.batches import merge
from relay87.testset.emulator.captured import tracks_in
from relay87.testset.emulator.frames import Measurement, measurements, tracks_from
from relay87.testset.emulator.programmes.programme import CaptureProgramme, Programme, TrackProgramme
from relay87.testset.emulator.programmes.resample import resampled
from relay87.testset.emulator.programmes.seam import closed_loop
from relay87.testset.emulator.steady_load import DEFAULT_LOAD_PU, steady_load
from relay87.testset.emulator.track import Track
from relay87.testset.simulator import load_scenario, simulate
from relay87_protocols.capture import is_capture
from relay87_protocols.csv_waveforms.timing import NoSampleTimes
from relay87_protocols.errors import InputError
from relay87_protocols.record import Record
from relay87_protocols.record_files import is_record, read_record
from relay87_protocols.sv.encode import MAX_PAYLOAD_OCTETS, payload_octets
from relay87_protocols.sv.layout import FLOAT_AS_INT
from relay87_protocols.text import UNSTATED, Dialect

SAMPLES_PER_CYCLE = 80  # as in 9-2LE

Signal = Callable[[Transformer, int], Waveforms]  # a transformer's waveforms at a rate
Warn = Callable[[str], None]


@dataclass(frozen=True)
class Choices:
    """Which streams to play, and how. With no names, all are played."""

    transformers: Sequence[str] = ()
    windings: Sequence[str] = ()
    rate_hz: float | None = None  # else each winding's sv_rate_hz, else 80 samples a cycle
    asdus: int | None = None
    simulated: bool = False
    loop: bool = False
    load_pu: float | None = None
    dialect: Dialect = UNSTATED  # of a record


def load_programme(source: str | None, settings: Settings | None, choices: Choices, warn: Warn) -> Programme:
    if source is not None and choices.load_pu is not None:
        raise InputError(f"--load is for steady load; {source} brings its own currents")
    if source is not None and is_capture(source):
        return _capture_programme(Path(source), settings, choices, warn)
    if settings is None:
        raise InputError("only a capture can be played without --config: the settings name the streams")
    if source is None:
        return steady_programme(settings, choices)
    record = None
    if is_record(path := Path(source)):
        try:
            record = read_record(path, None, choices.dialect)
        except NoSampleTimes:  # the rate that the user gives is then the file's, not the streams'
            record, choices = read_record(path, choices.rate_hz, choices.dialect), replace(choices, rate_hz=None)
        signal = _recorded(record, source, settings, warn)
    else:
        signal = _simulated(source, settings)
    tracks = tracks_of(signal, settings, choices)
    return replace(_looped(source, tracks) if choices.loop else TrackProgramme(tracks), record=record)


def steady_programme(settings: Settings, choices: Choices) -> TrackProgramme:
    """One second holds whole cycles, so it loops as it is, in phase with any other publisher on the same clock."""
    load_pu = DEFAULT_LOAD_PU if choices.load_pu is None else choices.load_pu

    def signal(transformer: Transformer, rate_hz: int) -> Waveforms:
        return steady_load(
            transformer, settings.frequency_hz, rate_hz, 1, load_pu, phase_rotation=settings.phase_rotation
        )

    return TrackProgramme(tracks_of(signal, settings, choices), endless=True)


def tracks_of(signal: Signal, settings: Settings, choices: Choices) -> list[Track]:
    if choices.rate_hz and choices.rate_hz not in range(LOWEST_RATE_HZ, HIGHEST_RATE_HZ + 1):
        raise InputError(
            f"--rate {choices.rate_hz:g}: streams take a whole number from {LOWEST_RATE_HZ} to {HIGHEST_RATE_HZ}"
        )
    signal = functools.cache(signal)
    by_rate: dict[int, list[Measurement]] = {}
    for transformer, place in _chosen_windings(settings, choices):
        stated_hz = choices.rate_hz or transformer.analog_inputs[place].sv_rate_hz
        rate_hz = round(stated_hz or SAMPLES_PER_CYCLE * settings.frequency_hz)
        by_rate.setdefault(rate_hz, []).append(measurements(signal(transformer, rate_hz), transformer)[place])
    tracks = [
        track
        for rate_hz, measured in by_rate.items()
        for track in tracks_from(measured, rate_hz, choices.asdus or 1, simulated=choices.simulated)
    ]
    for track in tracks:
        if (size := payload_octets(track.stream, track.asdus, track.counts.shape[1])) > MAX_PAYLOAD_OCTETS:
            raise InputError(
                f"stream {track.stream.sv_id}: {track.asdus} ASDUs make {size} octets, but Ethernet carries "
                f"{MAX_PAYLOAD_OCTETS}; lower --asdus"
            )
    return tracks


def _chosen_windings(settings: Settings, choices: Choices) -> list[tuple[Transformer, int]]:
    """With a winding come those that share its svID, or their channels would read as zero."""
    _check_names("--transformer", choices.transformers, [each.name for each in settings.transformer])
    windings = [
        (transformer, place, winding)
        for transformer in settings.transformer
        if not choices.transformers or transformer.name in choices.transformers
        for place, winding in enumerate(transformer.analog_inputs)
    ]
    _check_names("--winding", choices.windings, [winding.name for _, _, winding in windings])
    sv_ids = {
        winding.sv_id for _, _, winding in windings if not choices.windings or winding.name in choices.windings
    }
    return [(transformer, place) for transformer, place, winding in windings if winding.sv_id in sv_ids]


def _check_names(flag: str, chosen: Sequence[str], present: list[str]) -> None:
    for name in chosen:
        if name not in present:
            raise InputError(f"{flag} {name}: the settings have only {', '.join(dict.fromkeys(present))}")


def _recorded(record: Record, origin: str, settings: Settings, warn: Warn) -> Signal:
    for warning in record.warnings:
        warn(warning)
    return lambda transformer, rate_hz: resampled(
        checked_waveforms(record, settings, transformer, origin, warn), rate_hz
    )


def _simulated(source: str, settings: Settings) -> Signal:
    scenario = load_scenario(source).rotating(settings.phase_rotation)
    return lambda transformer, rate_hz: (
        simulate(scenario, transformer, settings.frequency_hz, rate_hz, source).waveforms
    )


def _capture_programme(path: Path, settings: Settings | None, choices: Choices, warn: Warn) -> Programme:
    if choices.rate_hz or choices.asdus:
        raise InputError(f"{path}: a capture keeps its own rate and ASDUs; leave out --rate and --asdus")
    sv_ids = None
    if choices.transformers or choices.windings:
        if settings is None:
            raise InputError("--transformer and --winding need --config")
        sv_ids = {str(each.analog_inputs[place].sv_id) for each, place in _chosen_windings(settings, choices)}
    capture = CaptureProgramme(path, warn, sv_ids, choices.simulated)
    if not choices.loop:
        return capture
    tracks = tracks_in(merge(list(capture.frames())))
    if any(np.median(np.abs(track.counts.astype(float)), axis=0).max() > FLOAT_AS_INT for track in tracks):
        raise InputError(f"{path}: its values seem to be FLOAT32, and --loop can join only INT32 values")
    return _looped(str(path), tracks)


def _looped(source: str, tracks: list[Track]) -> TrackProgramme:
    try:
        return TrackProgramme(closed_loop(tracks), endless=True)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
