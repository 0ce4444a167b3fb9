"""From a disturbance record to one transformer's waveforms, and back."""

from collections.abc import Callable, Iterator, Sequence
from itertools import product

import numpy as np

from relay87.acquisition.records.channel_names import PHASE_LETTERS, Quantity, phase_pairs, unit_meaning
from relay87.acquisition.records.channel_picking import InputChannels, own_circuit
from relay87.acquisition.records.channel_sums import Sum
from relay87.acquisition.records.even_grid import EvenGrid
from relay87.acquisition.waveforms import (
    CHANNELS,
    CURRENTS,
    NEUTRAL,
    VOLTAGES,
    Waveforms,
    line_currents,
    through_cts,
)
from relay87.settings.tables.source import AnalogInput
from relay87.settings.transformer import Transformer
from relay87_protocols.errors import InputError
from relay87_protocols.record import AnalogChannel, Record
from relay87_protocols.structs import Floats

_SUSPICIOUSLY_SMALL_PU = 0.05  # below any pickup, so "no trip" would mean nothing


class RecordSampler:
    """Gives a record's channels in amperes and volts on an even grid. Time 0 is its first sample."""

    def __init__(
        self,
        record: Record,
        transformer: Transformer,
        origin: str,
        warn: Callable[[str], None],
        frequency_hz: float,
    ) -> None:
        self._channels, self._transformer, self._origin, self._warn = record.analog, transformer, origin, warn
        self._grid, self._inputs = EvenGrid(record, origin, warn, frequency_hz), transformer.current_inputs
        self.rate_hz = self._grid.rate_hz

    def waveforms(self, picks: Sequence[InputChannels]) -> Waveforms:
        transformer = self._transformer
        values = np.full((self._grid.sample_count, len(picks), len(CHANNELS)), np.nan)
        for index, (source, channels) in enumerate(zip(self._inputs, picks, strict=True)):
            own = values[:, index]
            own[:, CURRENTS] = self.currents(index, channels.currents)
            if channels.neutral:
                own[:, NEUTRAL] = self._read(channels.neutral, "current")[:, 0] * source.record_scale
            pairs = self._pairs(channels.voltages)
            if pairs and transformer.connections[source.winding_index].has_neutral:
                self._warn(
                    f"{source.name}: voltages between phases lack an earthed star's zero sequence, and are not used"
                )
            elif channels.voltages:
                voltages = self._read(channels.voltages, "voltage")
                own[:, VOLTAGES][:, : transformer.phase_count] = (
                    voltages @ _differences(pairs) / 3 if pairs else voltages
                )
        if 0 < (peak_pu := _largest_current_pu(values, transformer)) < _SUSPICIOUSLY_SMALL_PU:
            self._warn(
                f"no current of {transformer.name} exceeds {peak_pu:.2g} of its rated peak; "
                "if the record holds secondary values, set record_scale to the CT ratio"
            )
        return Waveforms(self.rate_hz, values)

    def currents(self, index: int, sums: Sequence[Sum]) -> Floats:
        """One CT set's line currents, by sample and phase. A side that was open carries nothing."""
        source, currents = self._inputs[index], np.full((self._grid.sample_count, 3), np.nan)
        currents[:, : self._transformer.phase_count] = (
            self._read(sums, "current") * source.record_scale if sums else 0
        )
        return line_currents(currents, source.ct_connection)

    def _read(self, sums: Sequence[Sum], quantity: Quantity) -> Floats:
        def primary(channel: AnalogChannel) -> Floats:
            return self._grid.values(channel) * _unit_factor(channel, quantity, self._origin, self._warn)

        return np.column_stack(
            [np.sum([factor * primary(self._channels[place]) for place, factor in terms], axis=0) for terms in sums]
        )

    def _pairs(self, voltages: Sequence[Sum]) -> list[tuple[int, int]] | None:
        """A sum or a reversed channel among voltages between phases is the one of AB, BC and CA at its place."""
        if len(voltages) != 3:
            return None
        for field, letters in product(("phase", "name"), PHASE_LETTERS):
            usual = [letters[phase] + letters[(phase + 1) % 3] for phase in range(3)]
            labels = [
                getattr(self._channels[terms[0].place], field) if len(terms) == 1 else label
                for terms, label in zip(voltages, usual, strict=True)
            ]
            if labels != usual or all(len(terms) == 1 for terms in voltages):
                if pairs := phase_pairs(labels):
                    return [
                        (phase, (phase + 1) % 3) if terms[0].factor < 0 else pair
                        for phase, (terms, pair) in enumerate(zip(voltages, pairs, strict=True))
                    ]
        return None


def record_from_waveforms(waveforms: Waveforms, transformer: Transformer, frequency_hz: float) -> Record:
    """A record that gives the same waveforms again under the same settings."""
    channels: dict[str, AnalogChannel] = {}  # by name, since windings may share a VT
    for index, source in enumerate(transformer.current_inputs):
        for channel in _channels_of(waveforms.values[:, index], transformer, source):
            channels.setdefault(channel.name, channel)
    return Record(np.arange(len(waveforms.values)) / waveforms.rate_hz, list(channels.values()), frequency_hz)


def _channels_of(values: Floats, transformer: Transformer, winding: AnalogInput) -> Iterator[AnalogChannel]:
    phases = list("ABC"[: transformer.phase_count])
    voltages, voltage_phases = values[:, VOLTAGES], phases
    if pairs := phase_pairs(winding.record_voltages or ()):
        voltages = voltages @ _differences(pairs).T
        voltage_phases = [phases[one] + phases[other] for one, other in pairs]
    neutral_name = (winding.record_neutral,) if winding.record_neutral is not None else None
    for names, letter, labels, unit, columns in (
        (
            winding.record_currents,
            "I",
            phases,
            "A",
            through_cts(values[:, CURRENTS], winding.ct_connection) / winding.record_scale,
        ),
        (neutral_name, "I", ["N"], "A", values[:, [NEUTRAL]] / winding.record_scale),
        (winding.record_voltages, "V", voltage_phases, "V", voltages),
    ):
        if names or (letter, labels) == ("I", phases) or np.isfinite(columns).any():
            for index, label in enumerate(labels):
                name = names[index] if names else f"{winding.name} {letter}{label}"
                yield AnalogChannel(name, unit, columns[:, index].copy(), label, own_circuit(transformer, winding))


def _largest_current_pu(values: Floats, transformer: Transformer) -> float:
    peaks_a = np.fmax.reduce(np.abs(values[:, :, CURRENTS]), axis=(0, 2), initial=0)
    return float(
        np.max(peaks_a / [2**0.5 * transformer.rated_current_a(each) for each in transformer.current_inputs])
    )


def _differences(pairs: list[tuple[int, int]]) -> Floats:
    """The matrix D from voltages to ground to those between phases. Without zero sequence, Dᵀ/3 undoes it."""
    return np.array([np.eye(3)[one] - np.eye(3)[other] for one, other in pairs])


def _unit_factor(channel: AnalogChannel, quantity: Quantity, origin: str, warn: Callable[[str], None]) -> float:
    measures, factor = unit_meaning(channel.unit)
    if measures is None:
        assumed = "amperes" if quantity == "current" else "volts"
        unknown = f"channel {channel.name!r:.80} has the unknown unit {channel.unit!r:.40}, which is"
        warn(f"{unknown if channel.unit else f'{quantity}s that state no unit are'} taken as {assumed}")
    elif measures != quantity:
        raise InputError(f"{origin}: channel {channel.name!r:.80} is in {channel.unit}, so it is no {quantity}")
    return factor
