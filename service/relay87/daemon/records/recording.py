"""One fault record in the making: copied out of the engine's rings piece by piece, before they wrap."""

import math
import time
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np

from relay87.acquisition.records.from_record import record_from_waveforms
from relay87.engine.engine import Engine
from relay87.engine.inputs.channels import input_signal
from relay87.engine.reading.events import MODE_NAMES, TRIP_KINDS, Event
from relay87.engine.reading.samples import EDGE_S, SampleWindow, interpolate
from relay87.engine.reading.signals import STEP_SIGNALS, Signals, read_signals
from relay87.engine.state import Mode
from relay87.settings.tables.service import Records
from relay87.settings.transformer import Transformer
from relay87_protocols.record import AnalogChannel, Record, StatusChannel
from relay87_protocols.structs import Floats

_LONGEST_S = 5.0  # further triggers lengthen a record up to this, and then begin another
_GRACE_S = 0.5  # for streams that stop before the record's end
_LONGEST_LOOK_S = 0.1  # a longer gap between looks is the process standing still, with frames yet to be worked off
_UNITS = {
    "pu": "pu",
    "hz": "Hz",
    "percent": "%",
    "deg": "deg",
    "ms": "ms",
    "s": "s",
    "i": "A",
    "c": "degC",
    "pu2s": "pu2s",
}


class Recording:
    def __init__(
        self, engine: Engine, number: int, trigger: Event, limits: Records, clock_error_s: float = math.inf
    ) -> None:
        self.settings, self.transformer = engine.settings, engine.settings.transformer[number]
        self.trigger, self.events = trigger, [trigger]
        self._engine: Engine | None = engine
        self._number, self._limits, self._clock_error_s = number, limits, clock_error_s
        self.mode = trigger.details.get("mode", MODE_NAMES[Mode(engine.bays[number].mode)])
        self._window = SampleWindow(self.transformer, trigger.time_s - limits.before_s, trigger.time_s)
        self._patience_s = 0.0
        self._looked_s = time.monotonic()
        self._signals: list[Signals] = []
        self._next_row = 0
        self.extend(trigger)

    def extend(self, trigger: Event) -> bool:
        """Returns false if this trigger needs a record of its own. The first trip gives the record its time."""
        if not 0 <= trigger.time_s - self.trigger.time_s <= _LONGEST_S:
            return False
        if trigger.kind in TRIP_KINDS:
            if self.trigger.kind in TRIP_KINDS and trigger.is_test != self.trigger.is_test:
                return False
            self.trigger = self.trigger if self.trigger.kind in TRIP_KINDS else trigger
        self._window.end_s = trigger.time_s + self._limits.after_s
        self._patience_s = self._limits.after_s + _GRACE_S
        return True

    def gather(self) -> bool:
        """Copy what is new. Returns whether the record is complete."""
        assert self._engine is not None
        bay = self._engine.bays[self._number]
        self._patience_s -= min(time.monotonic() - self._looked_s, _LONGEST_LOOK_S)
        self._looked_s = time.monotonic()
        complete = bay.decided_s > self._window.end_s + EDGE_S or self._patience_s < 0
        self._window.gather(bay)
        signals, self._next_row = read_signals(self._engine, self._number, self._next_row)
        if (rows := signals.time_s >= self._window.start_s - EDGE_S).any():
            analog = {name: values[rows] for name, values in signals.analog.items()}
            status = {name: values[rows] for name, values in signals.status.items()}
            times_s, instants_s = signals.time_s[rows], signals.instant_s[rows]
            self._signals.append(
                replace(signals, time_s=times_s, instant_s=instants_s, analog=analog, status=status)
            )
        return complete

    def close(self) -> None:
        self._engine = None  # a record that waits for the disk must not keep a replaced engine in memory

    @property
    def event_times(self) -> list[str]:
        return [event.utc for event in self.events]

    @property
    def shortfall(self) -> str | None:
        """What the record lacks before its trigger, in words."""
        if (start_s := self._window.first_s) < self._window.start_s + EDGE_S:
            return None
        lead_ms = 1e3 * (self.trigger.time_s - start_s)
        where = f"only {lead_ms:.0f} ms before" if lead_ms >= 0 else f"{-lead_ms:.0f} ms after"
        return f"it begins {where} its trigger, since earlier samples never came or were overwritten"

    def as_record(self) -> Record | None:
        """On the grid of the fastest stream. None if there was no sample."""
        if not (held := self._window.waveforms()):
            return None
        grid_s, waveforms = held
        record = record_from_waveforms(waveforms, self.transformer, self.settings.frequency_hz)
        if self._signals:
            self._add_signals(record, grid_s)
        record.station, record.device = self.settings.name, self.transformer.name
        record.clock_error_s = self._clock_error_s
        record.trigger_s = self.trigger.time_s - float(grid_s[0])
        triggered = datetime.fromtimestamp(0, UTC) + timedelta(microseconds=self.trigger.utc_ns // 1000)
        record.start = triggered - timedelta(seconds=record.trigger_s)
        return record

    def _add_signals(self, record: Record, grid_s: Floats) -> None:
        """Analog signals line up with the samples that they describe; a status or step changes when decided."""
        parts, prefix = self._signals, self.transformer.name
        instants_s = np.concatenate([part.instant_s for part in parts])
        slowest_hz = min(part.analog["frequency_hz"].min(initial=self.settings.frequency_hz) for part in parts)
        tick_s = 1 / (float(slowest_hz) * self.settings.samples_per_cycle)
        decided_s = np.concatenate([part.time_s for part in parts])
        rows = np.searchsorted(decided_s, grid_s + 1e-7, side="right") - 1
        current = (rows >= 0) & (grid_s - decided_s[rows] < EDGE_S)
        for name in parts[0].analog:
            ticks = np.concatenate([part.analog[name] for part in parts])
            if name in STEP_SIGNALS:
                values = np.where(current, ticks[rows], np.nan).astype(float)
            else:
                values = interpolate(grid_s, instants_s, ticks, tick_s)
            record.analog.append(AnalogChannel(f"{prefix}.{name}", _unit(name, self.transformer), values))
        for name in parts[0].status:
            states = np.concatenate([part.status[name] for part in parts])[rows].astype(bool)
            record.status.append(StatusChannel(f"{prefix}.{name}", states & current))


def _unit(signal: str, transformer: Transformer) -> str:
    """A signal's name carries its unit, as in `operate_pu_a`; `i_ab` is in amperes. The rest are ratios."""
    for each in transformer.input:
        if signal == input_signal(each):
            return "degC" if each.is_temperature else "step"
    words = reversed(signal.rpartition(".")[2].split("_"))
    return next((_UNITS[word] for word in words if word in _UNITS), "code" if signal in STEP_SIGNALS else "pu")
