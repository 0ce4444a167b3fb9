"""What a report keeps of one transformer's replay. Its size does not grow with the file's."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from relay87.acquisition.waveforms import CHANNELS
from relay87.engine.inputs.channels import group_signal
from relay87.engine.offline.own_record import OwnRecord
from relay87.engine.reading.course import HOLD_LABELS
from relay87.engine.reading.samples import Samples
from relay87.engine.reading.signals import Signals
from relay87.protection.supervision.states import STATE_WORDS
from relay87.reports.replay.status_channels import RecordedState
from relay87.settings.groups import each_group
from relay87.settings.tables.differential import Differential
from relay87.settings.transformer import SchemeName, Transformer

MOST_TRIPS = 3  # that are shown in detail
_AROUND_TRIP_S = (0.2, 0.3)
_AROUND_PEAK_S = (0.2, 0.45)
_TAIL_S = 1.0  # longer than any excerpt
_OVERVIEW_ROWS = 1500


@dataclass(frozen=True)
class Table:
    time_s: NDArray[np.float64]
    columns: dict[str, NDArray[Any]]

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self.columns[name]

    def between(self, start_s: float, end_s: float) -> Self:
        keep = (self.time_s >= start_s) & (self.time_s <= end_s)
        return type(self)(self.time_s[keep], {name: column[keep] for name, column in self.columns.items()})

    def after(self, earlier: Self | None) -> Self:
        if earlier is None:
            return self
        columns = {name: np.concatenate([earlier[name], column]) for name, column in self.columns.items()}
        return type(self)(np.concatenate([earlier.time_s, self.time_s]), columns)

    def largest_in_each(self, width_s: float) -> Self:
        bins = np.floor(self.time_s / width_s + 1e-6)
        starts = np.flatnonzero(np.diff(bins, prepend=-np.inf))
        columns = {name: np.maximum.reduceat(column, starts) for name, column in self.columns.items()}
        return type(self)(bins[starts] * width_s, columns)


@dataclass
class Excerpt:
    """A stretch at full rate."""

    start_s: float
    end_s: float
    signals: Table
    windings: dict[str, Table] = field(default_factory=dict)
    trip_s: float | None = None


@dataclass(frozen=True)
class Approach:
    """The tick at which a phase stood highest against the characteristic."""

    time_s: float
    phase: str
    operate_pu: float
    threshold_pu: float
    second_harmonic_pu: float
    fifth_harmonic_pu: float
    hold: int
    settings: Differential


def characteristic_pu(settings: Differential, restraint_pu: NDArray[Any]) -> NDArray[Any]:
    beyond_pu = np.maximum(restraint_pu - settings.breakpoint_pu, 0)
    slope_pu = (settings.slope1_percent * (restraint_pu - beyond_pu) + settings.slope2_percent * beyond_pu) / 100
    return np.maximum(slope_pu, settings.pickup_pu)


def differential_in_force(transformer: Transformer, scheme: SchemeName) -> Differential:
    """The slopes and harmonic levels that `scheme` goes by."""
    if scheme in ("default", "even-harmonic"):
        return transformer.differential
    changes: dict[str, Any] = {"fourth_harmonic": False, "fifth_harmonic": False, "second_harmonic": False}
    if scheme != "induced-voltage":
        rule = transformer.second_harmonic if scheme == "second-harmonic" else transformer.ultra_saturation
        changes |= {"second_harmonic": True, "second_harmonic_percent": rule.second_harmonic_percent}
        changes |= {} if rule.slope else {"slope1_percent": 0, "slope2_percent": 0}
    return transformer.differential.model_copy(update=changes)


class Recording:
    """An overview of the whole file, and excerpts around the first trips or else the largest current."""

    def __init__(self, transformer: Transformer, scheme: SchemeName) -> None:
        self.transformer, self.scheme = transformer, scheme
        self.state_words = {int(code): words for code, words in STATE_WORDS.items()}
        self.hold_labels = {int(code): words for code, words in HOLD_LABELS.items()}
        self.phases = "ABC"[: transformer.phase_count]
        self.overview: Table | None = None
        self.recorded_states: list[RecordedState] = []
        self.approach: Approach | None = None
        self.hottest_c = np.nan
        self._differentials = [differential_in_force(each, scheme) for each in each_group(transformer)]
        self._bin_s = 0.002
        self._signals: Table | None = None
        self._windings: dict[str, Table] = {}
        self._trips: list[Excerpt] = []
        self._peak: list[Excerpt] = []
        self._peak_pu = -1.0
        self._tripping = False

    @classmethod
    def of_own(cls, own: OwnRecord) -> Self:
        """All of a relay's own record, with the signals that it recorded."""
        transformer, signals = own.settings.transformer[0], own.signals
        recording = cls(transformer, own.settings.scheme_of(transformer))
        recording.state_words, recording.hold_labels = own.story.states, own.story.holds
        times_s = np.arange(len(own.waveforms.values)) / own.waveforms.rate_hz
        for source, values in zip(transformer.current_inputs, own.waveforms.values.transpose(1, 0, 2), strict=True):
            recording.add_samples(Samples(transformer.name, source.name, times_s, values))
        lacking = {name: np.zeros(len(signals.time_s), np.float32) for name in ("state", "hold")}
        recording.add_signals(replace(signals, analog=lacking | signals.analog))
        assert recording._signals is not None
        trip_s = own.trips[0].time_s if own.trips else None
        recording._trips = [Excerpt(0, signals.time_s[-1], recording._signals, recording._windings, trip_s)]
        return recording

    @property
    def excerpts(self) -> list[Excerpt]:
        return self._trips or self._peak

    def differential_of(self, excerpt: Excerpt) -> Differential:
        """Under the setting group of its trip, or of its middle."""
        signals, at_s = excerpt.signals, excerpt.trip_s or (excerpt.start_s + excerpt.end_s) / 2
        return self._differentials[self._groups(signals)[np.argmin(np.abs(signals.time_s - at_s))]]

    def thresholds_pu(self, signals: Table, restraint_pu: NDArray[Any]) -> NDArray[Any]:
        """The characteristic at each row, under that row's setting group."""
        return np.choose(
            self._groups(signals), [characteristic_pu(each, restraint_pu) for each in self._differentials]
        )

    def _groups(self, signals: Table) -> NDArray[np.int64]:
        groups = np.zeros(len(signals.time_s), np.int64)
        for number, name in enumerate(self.transformer.group_names):
            groups += number * signals.columns.get(group_signal(name), 0)
        return groups

    def add_samples(self, samples: Samples) -> None:
        """Call this before `add_signals` for the same stretch."""
        new = Table(samples.time_s, dict(zip(CHANNELS, samples.values.T, strict=True)))
        self._windings[samples.winding] = _with_tail(self._windings.get(samples.winding), new)

    def add_signals(self, signals: Signals) -> None:
        new = Table(signals.time_s, {"instant_s": signals.instant_s, **signals.analog, **signals.status})
        operate_pu, restraint_pu = (
            np.nan_to_num([new[f"{name}_{phase}"] for phase in self.phases.lower()]) * new["protected"]
            for name in ("operate_pu", "restraint_pu")
        )
        self._extend_overview(new, operate_pu.max(axis=0), restraint_pu.max(axis=0))
        self._note_approach(new, operate_pu, self.thresholds_pu(new, restraint_pu))
        self._open_excerpts(new, (operate_pu + restraint_pu).max(axis=0))
        self.hottest_c = float(np.fmax.reduce(new.columns.get("hot_spot_c", ()), initial=self.hottest_c))
        self._signals = _with_tail(self._signals, new)
        for excerpt in self.excerpts:
            if excerpt.end_s >= new.time_s[0]:
                span_s = excerpt.start_s, excerpt.end_s
                excerpt.signals = self._signals.between(*span_s)
                excerpt.windings = {name: table.between(*span_s) for name, table in self._windings.items()}

    def _extend_overview(self, new: Table, operate_pu: NDArray[Any], restraint_pu: NDArray[Any]) -> None:
        columns = {"operate_pu": operate_pu, "restraint_pu": restraint_pu, "trip": new["trip"]}
        columns |= {
            words: (new["state"] == code) & (new["protected"] > 0) for code, words in self.state_words.items()
        }
        columns["held"] = (new["hold"] > 0) & (new["trip"] == 0)
        whole = Table(new.time_s, columns | {"blocked": 1 - new["protected"]}).after(self.overview)
        self.overview = whole.largest_in_each(self._bin_s)
        while len(self.overview.time_s) > _OVERVIEW_ROWS:
            self._bin_s *= 2
            self.overview = self.overview.largest_in_each(self._bin_s)

    def _note_approach(self, new: Table, operate_pu: NDArray[Any], threshold_pu: NDArray[Any]) -> None:
        place = np.unravel_index(np.argmax(operate_pu / threshold_pu), operate_pu.shape)
        best = self.approach.operate_pu / self.approach.threshold_pu if self.approach else 0
        if operate_pu[place] / threshold_pu[place] > best:
            phase, row = self.phases[place[0]], place[1]
            second, fifth = (new[f"{name}_harmonic_pu_{phase.lower()}"][row] for name in ("second", "fifth"))
            why = second, fifth, int(np.nan_to_num(new["hold"][row])), self._differentials[self._groups(new)[row]]
            self.approach = Approach(new.time_s[row], phase, operate_pu[place], threshold_pu[place], *why)

    def _open_excerpts(self, new: Table, current_pu: NDArray[Any]) -> None:
        routed = [name for name in new.columns if name.startswith("breaker.") and name.endswith(".trip")]
        tripping = np.any([new[name] for name in ("trip", *routed)], axis=0)
        rises = np.diff(tripping.astype(int), prepend=int(self._tripping)) > 0
        self._tripping = bool(tripping[-1])
        for time_s in new.time_s[rises][: MOST_TRIPS - len(self._trips)]:
            self._trips.append(Excerpt(time_s - _AROUND_TRIP_S[0], time_s + _AROUND_TRIP_S[1], new, trip_s=time_s))
        if (peak_pu := current_pu.max()) > 1.1 * self._peak_pu:  # noise on a steady current must not move it
            self._peak_pu, time_s = peak_pu, new.time_s[np.argmax(current_pu >= 0.9 * peak_pu)]
            self._peak = [Excerpt(time_s - _AROUND_PEAK_S[0], time_s + _AROUND_PEAK_S[1], new)]


def _with_tail(earlier: Table | None, new: Table) -> Table:
    return new.after(earlier).between(new.time_s[0] - _TAIL_S, np.inf)
