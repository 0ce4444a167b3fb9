"""Follows an engine's trips, and gives each fault its summary once it has ended. Live and in replay alike."""

from dataclasses import dataclass, field

import numpy as np

from relay87.acquisition.waveforms import CURRENTS
from relay87.engine.engine import Engine
from relay87.engine.faults.measuring import Measured, measure_fault
from relay87.engine.faults.summary import TOLD_USES, elements_of, fault_event
from relay87.engine.faults.waves import Waves
from relay87.engine.outputs.trace import row_table
from relay87.engine.reading.bay_events import inputs_in
from relay87.engine.reading.events import TRIP_KINDS, Event
from relay87.engine.reading.samples import SampleWindow
from relay87.engine.reading.signals import held_rows
from relay87.engine.state import Bay
from relay87.settings.transformer import Transformer
from relay87_protocols.structs import Floats

_BEFORE_S, _LONGEST_S = 1.0, 4.0  # how far from the trip it looks
_FIRST_LOOK_S = 0.15  # after the trip; each further one is half as late again
_STRAGGLERS_S = 0.25  # after the fault's end, for a breaker that still carries load
_STALLED_NS = 1_000_000_000
_STEP_EVERY_S, _LEAD_IN_S = 0.2, 0.7
_STEP_PU, _STEP_SHARE = 0.04, 0.05


@dataclass
class _Open:
    trip: Event
    window: SampleWindow
    lead_in: SampleWindow | None
    group: str
    inputs: set[str]
    moved_ns: int  # when the samples last went on
    seen_s: float = 0.0
    look_after_s: float = _FIRST_LOOK_S


@dataclass
class _Steps:
    """Keeps the samples of the latest step up, for an element that takes longer than the rings reach back."""

    lead_in: SampleWindow | None = None
    _looked_s: float = 0.0
    _last_pu: Floats = field(default_factory=lambda: np.array(np.inf))
    _settled_pu: Floats | None = None

    def look(self, transformer: Transformer, bay: Bay, now_s: float) -> None:
        if abs(now_s - self._looked_s) < _STEP_EVERY_S:
            return
        frequency_pu = bay.tracker.nominal_hz / bay.tracker.frequency_hz
        levels_pu = np.append(np.abs(bay.protection.measured.phasors), frequency_pu)
        if _has_risen(levels_pu, self._last_pu):
            self.lead_in, self._settled_pu = (
                SampleWindow(transformer, now_s - _LEAD_IN_S, now_s + _STEP_EVERY_S),
                None,
            )
            self.lead_in.gather(bay)
        elif self.lead_in and self._settled_pu is None:
            self.lead_in.gather(bay)
            self._settled_pu = levels_pu
        elif self._settled_pu is not None and _has_risen(levels_pu, self._settled_pu):
            self.lead_in = self._settled_pu = None  # a slow rise since: the step no longer explains a trip
        self._looked_s, self._last_pu = now_s, levels_pu


class FaultWatch:
    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self._numbers = {each.name: number for number, each in enumerate(engine.settings.transformer)}
        self._open: dict[int, _Open] = {}
        self._steps = [_Steps() for _ in engine.bays]
        self._told_until_s = [-np.inf for _ in engine.bays]

    def follow(self, events: list[Event], closing: bool = False) -> list[Event]:
        """Takes the engine's latest events, and returns the faults that have ended, or with `closing` all."""
        faults = [fault for event in events for fault in self._hear(event)]
        for number, (transformer, bay) in enumerate(
            zip(self.engine.settings.transformer, self.engine.bays, strict=True)
        ):
            now_s = float(bay.timeline.tick_s)
            if (fault := self._open.get(number)) and (ended := self._look(number, fault, now_s, closing)):
                faults.append(ended)
            if bay.timeline.running:
                self._steps[number].look(transformer, bay, now_s)
        return faults

    def so_far(self, name: str) -> Event | None:
        """The summary of a fault that has not had its event yet."""
        fault = self._open.get(number := self._numbers.get(name, -1))
        return self._event(number, fault, self._measure(number, fault)) if fault else None

    def _hear(self, event: Event) -> list[Event]:
        fault, ended = self._open.get(number := self._numbers[event.transformer]), []
        if fault and event.kind == "input" and event.details["value"] and event.details["use"] in TOLD_USES:
            fault.inputs.add(event.details["input"])
        if fault and event.kind in ("trip", "mode"):  # a further trip is of the same fault unless that has ended
            measured = self._measure(number, fault)
            if event.kind == "mode" or (measured.end_s or np.inf) < event.time_s:
                ended = [self._close(number, fault, measured)]
        begins = event.kind == "trip" or (event.kind in TRIP_KINDS and event.time_s > self._told_until_s[number])
        if begins and number not in self._open:
            self._open[number] = self._begin(number, event)
        return ended

    def _begin(self, number: int, trip: Event) -> _Open:
        transformer, bay = self.engine.settings.transformer[number], self.engine.bays[number]
        table, rows = row_table(bay.history), held_rows(bay.history, 0)[0]
        since = rows[table["time_s"][rows] >= trip.time_s]
        group, on = (
            (table["group"][since[0]], table["inputs"][since[0]])
            if len(since)
            else (bay.groups.active, bay.inputs.on)
        )
        inputs = {name for use in TOLD_USES for name in inputs_in(int(on), transformer, use)}
        window = SampleWindow(transformer, trip.time_s - _BEFORE_S, trip.time_s + _LONGEST_S)
        window.gather(bay)
        inputs |= set(trip.details.get("inputs", ()))
        lead_in, now_ns = self._steps[number].lead_in, int(self.engine.bus.now_ns)
        return _Open(trip, window, lead_in, transformer.group_names[group], inputs, now_ns)

    def _look(self, number: int, fault: _Open, now_s: float, closing: bool) -> Event | None:
        now_ns, after_s = int(self.engine.bus.now_ns), now_s - fault.trip.time_s
        if now_s != fault.seen_s:
            fault.seen_s, fault.moved_ns = now_s, now_ns
            fault.window.gather(self.engine.bays[number])
        closing |= after_s > _LONGEST_S or now_ns - fault.moved_ns > _STALLED_NS
        if not closing and after_s < fault.look_after_s:
            return None
        fault.look_after_s, measured = 1.5 * after_s, self._measure(number, fault)
        waited_s = now_s - (measured.end_s or np.inf)
        is_over = waited_s > (_STRAGGLERS_S if None in measured.cleared_s.values() else 0)
        return self._close(number, fault, measured) if closing or is_over else None

    def _close(self, number: int, fault: _Open, measured: Measured) -> Event:
        del self._open[number]
        event = self._event(number, fault, measured)
        self._told_until_s[number] = event.time_s
        return event

    def _measure(self, number: int, fault: _Open) -> Measured:
        del self._open[number]  # a fault that cannot be measured must fail once, not at every look
        fault.window.gather(self.engine.bays[number])
        trip = fault.trip
        waves, lead_in = (self._waves(number, each, trip) for each in (fault.window, fault.lead_in))
        measured = measure_fault(waves, trip.time_s, elements_of(trip), lead_in) if waves else Measured()
        self._open[number] = fault
        return measured

    def _waves(self, number: int, window: SampleWindow | None, trip: Event) -> Waves | None:
        if window is None or (held := window.waveforms()) is None:
            return None
        (time_s, waveforms), settings = held, self.engine.settings
        for place in range(waveforms.values.shape[1]):
            if self.engine.bays[number].timeline.streams[place].is_out:
                waveforms.values[:, place, CURRENTS] = 0
        frequency_hz = trip.details.get("frequency_hz", settings.frequency_hz)
        return Waves(settings.transformer[number], waveforms, float(time_s[0]), frequency_hz)

    def _event(self, number: int, fault: _Open, measured: Measured) -> Event:
        transformer = self.engine.settings.transformer[number]
        inputs = [each.name for each in transformer.input if each.name in fault.inputs]
        return fault_event(transformer, fault.trip, measured, inputs, fault.group)


def _has_risen(levels_pu: Floats, before_pu: Floats) -> bool:
    return bool((levels_pu > (1 + _STEP_SHARE) * before_pu + _STEP_PU).any())
