"""Whether a record can bear a verdict: that it holds waveforms, and that its currents balance as the settings say.

Picking channels by name is a guess. Load through a healthy transformer tests it, since only the right channels sum
to nothing.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np
from numpy.typing import NDArray

from relay87.acquisition.records.channel_picking import ChannelPicker, InputChannels
from relay87.acquisition.records.channel_sums import Term
from relay87.acquisition.records.from_record import RecordSampler
from relay87.acquisition.waveforms import CURRENTS, Waveforms
from relay87.engine.offline.outcome import replay_waveforms
from relay87.protection.measuring.compensation import compensation_matrix
from relay87.protection.supervision.instruments.commissioning import commissioning_hint
from relay87.settings.model import Settings
from relay87.settings.transformer import Transformer
from relay87_protocols.errors import InputError
from relay87_protocols.record import Record
from relay87_protocols.structs import Floats, Phasors

_LOAD_PU = 0.02  # below it, noise and magnetising current decide
_MISMATCH = 0.3  # of the largest current: beyond taps and CT errors, and short of the 0.52 of one clock step
_NO_LOAD_PU = 0.15  # the most that an unloaded transformer draws, with whatever else its zone holds
_DISTORTION = 0.3  # inrush has more
_RMS_VALUES_PU = 0.05  # above a recorder's offset
_MOST_SETS = 12
_MOST_CYCLES = 3000
_LISTED = 4
_UNCONFIRMED = "the currents picked by name would trip, and the record has no load that confirms them"


@dataclass(frozen=True)
class Fit:
    waveforms: Waveforms
    misfit: str | None = None  # a warning, for channels that the user named


@dataclass(frozen=True)
class _Cycles:
    """One CT set's currents, by cycle and phase. Sizes are of the peak."""

    phasors: Phasors
    means: Floats
    distortion: Floats  # what is neither

    @classmethod
    def of(cls, currents: Floats, samples_per_cycle: float) -> "_Cycles":
        size = round(samples_per_cycle)
        count = min(len(currents) // size, _MOST_CYCLES)
        windows = np.where(np.isfinite(currents), currents, np.nan)[: count * size].reshape(count, size, 3)
        angles = 2 * np.pi * np.arange(size) / samples_per_cycle
        shapes = np.column_stack([np.cos(angles), -np.sin(angles), np.ones(size)])
        parts = np.linalg.pinv(shapes) @ windows
        distortion = np.sqrt(2 * np.mean((windows - shapes @ parts) ** 2, axis=1))
        return cls(parts[:, 0] + 1j * parts[:, 1], parts[:, 2], distortion)


class _Balance:
    """The differential current in each cycle, for one way of giving currents to the CT sets."""

    def __init__(self, transformer: Transformer, inputs: Sequence[_Cycles]) -> None:
        self._transformer = transformer
        lines_pu, compensated, distortion = [], [], []
        for source, cycles in zip(transformer.current_inputs, inputs, strict=True):
            rated_a = math.sqrt(2) * transformer.rated_current_a(source)
            lines_pu.append(cycles.phasors / rated_a)
            compensated.append(lines_pu[-1] @ compensation_matrix(transformer, source.winding_index).T)
            distortion.append(cycles.distortion.max(axis=1) / rated_a)
        self._lines_pu = np.stack(lines_pu, axis=1)
        self.sizes_pu = np.abs(compensated).max(axis=2)  # by CT set and cycle
        second_pu, largest_pu = np.sort(self.sizes_pu, axis=0)[-2:]
        self.differential_pu = np.abs(np.sum(compensated, axis=0)).max(axis=1)
        self.known = np.flatnonzero(np.isfinite(self.differential_pu))
        own = transformer.differential
        allowed_pu = np.minimum(
            _MISMATCH * largest_pu, np.maximum(own.pickup_pu, own.slope1_percent / 100 * second_pu)
        )
        is_sine = np.max(distortion, axis=0) < _DISTORTION * largest_pu
        flows, is_matched = second_pu > _LOAD_PU, self.differential_pu < allowed_pu
        self.balances = flows & is_matched
        self.stands = is_sine & ~is_matched & (flows | (self.differential_pu > _NO_LOAD_PU))

    def at_first(self, flags: NDArray[np.bool_]) -> bool:
        return bool(len(self.known) and flags[self.known[0]])

    def hint(self, cycle: int) -> str | None:
        return commissioning_hint(self._transformer, self._lines_pu[cycle])


def fit_record(
    record: Record, settings: Settings, transformer: Transformer, origin: str, warn: Callable[[str], None]
) -> Fit:
    """Raises InputError for a record of RMS values, and for picks that do not balance or that trip unconfirmed."""
    notes: list[str] = []
    picker = ChannelPicker(record.analog, transformer, origin, notes.append)
    picks, sampler = picker.pick(), RecordSampler(record, transformer, origin, notes.append, settings.frequency_hz)
    with np.errstate(all="ignore"):
        fit = _Fitter(settings, transformer, origin, picker, sampler, notes).fit(picks)
    for note in dict.fromkeys(notes):
        warn(note)
    return fit


def checked_waveforms(
    record: Record, settings: Settings, transformer: Transformer, origin: str, warn: Callable[[str], None]
) -> Waveforms:
    """For those who play a record, and so have no outcome to put a misfit in."""
    fit = fit_record(record, settings, transformer, origin, warn)
    if fit.misfit:
        warn(f"{transformer.name}: {fit.misfit}")
    return fit.waveforms


@dataclass
class _Fitter:
    settings: Settings
    transformer: Transformer
    origin: str
    picker: ChannelPicker
    sampler: RecordSampler
    notes: list[str]

    def fit(self, picks: list[InputChannels]) -> Fit:
        waveforms = self.sampler.waveforms(picks)
        inputs = [self._cycles(waveforms.values[:, place, CURRENTS]) for place in range(len(picks))]
        self._refuse_rms_values(waveforms, inputs)
        balance = _Balance(self.transformer, inputs)
        if not any(each.is_guess for each in picks):
            return Fit(waveforms, self._misfit(balance))
        if balance.at_first(balance.balances):
            return self._unless_it_trips(waveforms, self._idle_doubt(picks, balance))
        others = list(self._other_assignments(picks, inputs))
        balanced = [(other, its) for other, its in others if its.at_first(its.balances)]
        fitting = [other for other, _ in balanced]
        if not (fitting or balance.at_first(balance.stands)):
            return self._unless_it_trips(waveforms, self._doubt(picks, balance, others))
        hint = balance.hint(balance.known[0]) if len(balance.known) else None
        # A feeder may carry nearly all the load, so where a wiring mistake explains the picks, they are not replaced.
        if len(fitting) != 1 or (hint and _channels(fitting[0]) != _channels(picks)):
            cause = "the currents picked by name do not balance in the first cycle, so they give no verdict"
            raise self._question(cause, hint, picks, fitting)
        self.notes[:] = [
            f"{self.transformer.name}: the names suggest currents that do not balance under load, and these do: "
            + self._as_settings(fitting[0])
        ]
        return self._unless_it_trips(self.sampler.waveforms(fitting[0]), self._idle_doubt(*balanced[0]))

    def _unless_it_trips(self, waveforms: Waveforms, doubt: InputError | None) -> Fit:
        if doubt and replay_waveforms(self.settings, self.transformer, waveforms).trips:
            raise doubt
        return Fit(waveforms)

    def _idle_doubt(self, picks: list[InputChannels], balance: _Balance) -> InputError | None:
        """Load between two windings says nothing of a third that carries too little to upset the balance."""
        cycles = np.flatnonzero(balance.balances)
        shows = (balance.sizes_pu[:, cycles] > np.maximum(_LOAD_PU, 2 * balance.differential_pu[cycles])).any(
            axis=1
        )
        if all(shown or each.names_its_side or not each.is_guess for each, shown in zip(picks, shows, strict=True)):
            return None
        return self._question(_UNCONFIRMED, None, picks, [])

    def _cycles(self, currents: Floats) -> _Cycles:
        if self.transformer.phase_count == 1:
            currents = np.where(np.arange(3) == 0, currents, 0)
        return _Cycles.of(currents, self.sampler.rate_hz / self.settings.frequency_hz)

    def _refuse_rms_values(self, waveforms: Waveforms, inputs: list[_Cycles]) -> None:
        """Inrush too may keep one sign, but its fundamental is larger than its mean."""
        for place, (source, cycles) in enumerate(zip(self.transformer.current_inputs, inputs, strict=True)):
            currents = waveforms.values[:, place, CURRENTS]
            changes_sign = ((currents > 0).any(axis=0) & (currents < 0).any(axis=0)).any()
            large = np.abs(cycles.means) > _RMS_VALUES_PU * self.transformer.rated_current_a(source)
            level = np.abs(cycles.phasors) < _DISTORTION * np.abs(cycles.means)
            if large.any() and not changes_sign and level[large].mean() > 0.7:
                raise InputError(
                    f"{self.origin}: the currents of {source.name} do not alternate: they seem to be RMS values, "
                    "and a verdict needs waveforms"
                )

    def _misfit(self, balance: _Balance) -> str | None:
        if not balance.at_first(balance.stands):
            return None
        first = balance.known[0]
        hint, differential_pu = balance.hint(first), balance.differential_pu[first]
        if not hint and differential_pu < self.transformer.differential.pickup_pu / 2:
            return None
        return (
            f"the settings may not fit this record: a differential current of {differential_pu:.2f} pu stands from "
            f"its first cycle; {hint or 'unless it begins in a fault, check the channels, their signs and the ratios'}"
        )

    def _other_assignments(
        self, picks: list[InputChannels], inputs: list[_Cycles]
    ) -> Iterator[tuple[list[InputChannels], _Balance]]:
        """Names that were wrong about the currents say nothing sure about the voltages, so those are dropped."""
        guessed = [place for place, each in enumerate(picks) if each.is_guess]
        stated = _channels([each for each in picks if not each.is_guess])
        sets = [each.places for each in self.picker.sets("current") if stated.isdisjoint(each.places)]
        options = {
            place: [
                replace(
                    picks[place],
                    currents=tuple((Term(each),) for each in places),
                    voltages=(),
                    names_its_side=False,
                )
                for places in sets[:_MOST_SETS]
            ]
            for place in guessed[:3]
        }
        cycles = {
            place: [self._cycles(self.sampler.currents(place, each.currents)) for each in its]
            for place, its in options.items()
        }
        for choice in permutations(range(len(sets[:_MOST_SETS])), len(options)):
            other, its_inputs = list(picks), list(inputs)
            for place, number in zip(options, choice, strict=True):
                other[place], its_inputs[place] = options[place][number], cycles[place][number]
            if [each.currents for each in other] != [each.currents for each in picks]:
                yield other, _Balance(self.transformer, its_inputs)

    def _doubt(
        self, picks: list[InputChannels], balance: _Balance, others: list[tuple[list[InputChannels], _Balance]]
    ) -> InputError | None:
        """With no load at the start, a trip stands only on names that say their side, and that nothing contradicts."""
        if balance.balances.sum() > 1 and not balance.stands[: np.argmax(balance.balances)].any():
            return self._idle_doubt(picks, balance)
        better = [other for other, its in others if (its.balances & ~balance.balances).sum() > 1]
        hint = next(filter(None, map(balance.hint, np.flatnonzero(balance.stands)[:_LISTED])), None)
        if not (better or hint) and all(each.names_its_side for each in picks if each.is_guess):
            self.notes.append(
                f"{self.transformer.name}: the record begins with no load that could confirm the picks"
            )
            return None
        return self._question(_UNCONFIRMED, hint, picks, better)

    def _question(
        self, cause: str, hint: str | None, picks: list[InputChannels], fitting: list[list[InputChannels]]
    ) -> InputError:
        lines = [f"{self.origin}: transformer {self.transformer.name}: {cause}; check them and set record_currents"]
        lines += [f"picked: {self._as_settings(picks)}", *[f"hint: {hint}"] * bool(hint)]
        lines += [f"these balance: {self._as_settings(each)}" for each in fitting[:_LISTED]]
        return InputError("\n  ".join(lines))

    def _as_settings(self, picks: list[InputChannels]) -> str:
        return "; ".join(
            f"{source.name} record_currents = {self.picker.as_setting([term.place for (term,) in each.currents])}"
            for source, each in zip(self.transformer.current_inputs, picks, strict=True)
            if each.is_guess
        )


def _channels(picks: Sequence[InputChannels]) -> set[int]:
    return {term.place for each in picks for terms in each.currents for term in terms}
