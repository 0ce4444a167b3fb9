"""The cases of a score run. Each is small enough to send to a worker, which loads or simulates it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from relay87.acquisition.waveforms import VOLTAGES
from relay87.engine.offline.outcome import Outcome, replay_waveforms
from relay87.engine.replay_file import replay_file
from relay87.settings.model import Settings
from relay87.settings.transformer import SchemeName
from relay87.testset.judging import Truth
from relay87.testset.labels import Label
from relay87.testset.saving import file_stem, save_record, save_settings, save_text
from relay87.testset.simulator import Scenario, Simulation, scenario_to_toml, simulate
from relay87.testset.simulator.nameplate import fitted_to
from relay87.testset.simulator.random_scenarios import draw_scenario
from relay87_protocols.text import UNSTATED, Dialect


@dataclass(frozen=True)
class Trial:
    """A case made ready to run. Its settings hold one transformer."""

    name: str
    kind: str
    truth: Truth
    settings: Settings
    source: Path | Simulation
    stem: str  # for the files that it is saved as
    rate_hz: float | None = None  # of a CSV waveform that has no time column
    dialect: Dialect = UNSTATED
    cut_short: bool = False  # the simulation ends before the scenario does

    @property
    def size_pu(self) -> float | None:
        return None if isinstance(self.source, Path) else self.source.fault_differential_pu

    def replay(self, scheme: SchemeName, warn: Callable[[str], None]) -> Outcome:
        settings = self.settings.with_scheme(scheme)
        if isinstance(self.source, Path):
            return replay_file(self.source, settings, warn, None, self.rate_hz, self.dialect, with_faults=False)[0]
        return replay_waveforms(settings, settings.transformer[0], self.source.waveforms, until_trip=True)

    def without_voltages(self) -> "Trial":
        transformer, source = self.settings.transformer[0], self.source
        none = {"sv_voltages": (), "record_voltages": (), "vt": None}
        windings = tuple(each.model_copy(update=none) for each in transformer.winding)
        settings = self.settings.alone(transformer.model_copy(update={"winding": windings}))
        if isinstance(source, Simulation):
            values = source.waveforms.values.copy()
            values[:, :, VOLTAGES] = np.nan
            source = replace(source, waveforms=replace(source.waveforms, values=values), settings=settings)
        return replace(self, settings=settings, source=source)

    def save(self, folder: Path) -> Label:
        """A record that the user gave stays where it is."""
        settings_path = folder / f"{self.stem}.toml"
        save_settings(settings_path, self.settings)
        if isinstance(self.source, Path):
            return Label(
                self.source, settings_path, self.kind, self.truth, rate_hz=self.rate_hz, dialect=self.dialect
            )
        save_text(folder / f"{self.stem}.scenario.toml", scenario_to_toml(self.source.scenario))
        save_record(folder / f"{self.stem}.cfg", self.source)
        return Label(folder / f"{self.stem}.cfg", settings_path, self.kind, self.truth)


@dataclass(frozen=True)
class LabelledCase:
    number: int
    label: Label
    settings: Settings

    def prepare(self, watched_s: float = math.inf) -> Trial:
        label, stem = self.label, f"{file_stem(self.label.record.stem)}-{self.number}"
        settings = self.settings.alone(label.transformer_in(self.settings))
        return Trial(
            str(label.record), label.kind, label.truth, settings, label.record, stem, label.rate_hz, label.dialect
        )


@dataclass(frozen=True)
class RandomCase:
    seed: int
    number: int
    kind: str
    settings: Settings | None = None  # the user's, with one transformer; else the nameplate is drawn too

    def scenario(self) -> Scenario:
        given = self.settings
        transformer, frequency_hz = (given.transformer[0], given.frequency_hz) if given else (None, None)
        scenario = draw_scenario(self.seed, self.number, transformer, frequency_hz, self.kind).scenario
        return fitted_to(scenario, given) if given else scenario

    def prepare(self, watched_s: float = math.inf) -> Trial:
        name, given, scenario = f"{self.kind}-seed{self.seed}-{self.number}", self.settings, self.scenario()
        fault = scenario.first_internal_fault
        until_s = fault.at_s + watched_s if fault else math.inf
        simulation = simulate(scenario, origin=name, until_s=until_s)
        settings = given.alone(simulation.settings.transformer[0]) if given else simulation.settings
        return Trial(
            name,
            self.kind,
            Truth.of(simulation),
            settings,
            simulation,
            name,
            cut_short=until_s < scenario.duration_s,
        )
