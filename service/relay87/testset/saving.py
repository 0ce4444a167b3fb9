"""Writes simulations and settings as files that `relay87 replay` takes."""

import re
import shlex
from dataclasses import asdict
from pathlib import Path

import tomli_w

from relay87.acquisition.records.from_record import record_from_waveforms
from relay87.settings.model import Settings
from relay87.testset.emulator.frames import DEFAULT_START_NS, measurements, tracks_from
from relay87.testset.emulator.programmes.programme import TrackProgramme
from relay87.testset.labels import Label
from relay87.testset.simulator import Simulation, scenario_to_toml
from relay87_protocols.capture import CaptureWriter
from relay87_protocols.comtrade import write_comtrade
from relay87_protocols.files import atomic_write


def save_record(path: Path, simulation: Simulation, data_type: str = "FLOAT32") -> None:
    """The .hdr file holds the scenario, so a record says how to make it again."""
    scenario, transformer = simulation.scenario, simulation.settings.transformer[0]
    record = record_from_waveforms(simulation.waveforms, transformer, scenario.frequency_hz)
    record.station, record.device = transformer.name, "relay87 simulate"
    record.trigger_s, record.header = scenario.first_event_s, scenario_to_toml(scenario)
    write_comtrade(path, record, data_type)


def save_capture(path: Path, simulation: Simulation) -> None:
    waveforms = simulation.waveforms
    tracks = tracks_from(measurements(waveforms, simulation.settings.transformer[0]), waveforms.rate_hz)
    with CaptureWriter(path) as writer:
        for frames in TrackProgramme(tracks).batches(DEFAULT_START_NS):
            writer.write_batch(frames)


def save_settings(path: Path, settings: Settings) -> None:
    """Without the daemon's own tables, which a replay does not need and which may hold a password."""
    left_out = {"realtime", "metrics", "mqtt", "records"}
    save_text(path, tomli_w.dumps(settings.model_dump(exclude_defaults=True, exclude_none=True, exclude=left_out)))


def save_text(path: Path, text: str) -> None:
    with atomic_write(path) as file:
        file.write(text.encode(errors="replace"))


def file_stem(text: str) -> str:
    return re.sub(r"[^\w-]+", "-", text).strip("-")[:60] or "case"


def replay_command(label: Label, *options: str) -> str:
    rate = ["--rate", f"{label.rate_hz:.12g}"] if label.rate_hz else []
    dialect = [f"--{key}={value}" for key, value in asdict(label.dialect).items() if value]
    return shlex.join(
        ["relay87", "replay", str(label.record), "--config", str(label.settings), *rate, *dialect, *options]
    )
