"""The engine as Python sees it. It has no socket and no clock: a driver feeds it samples and the time."""

from collections.abc import Iterator

from relay87.acquisition.conditions import Condition
from relay87.acquisition.frequency import configure_tracker
from relay87.acquisition.streams.subscription import configure_subscription
from relay87.acquisition.streams.synchronisation import sync_policy
from relay87.acquisition.timeline import configure_timeline
from relay87.engine.inputs.bank import Inputs, configure_identity, configure_inputs
from relay87.engine.inputs.channels import input_signal
from relay87.engine.inputs.groups import configure_groups, resume_group
from relay87.engine.intake import route_bucket_of
from relay87.engine.outputs.dataset import control_blocks
from relay87.engine.outputs.event_ring import RING_EVENTS
from relay87.engine.outputs.publisher import OUTBOX_FRAMES, configure_publisher
from relay87.engine.outputs.starts import configure_starts
from relay87.engine.outputs.trace import find_signals
from relay87.engine.reading.events import Event, describe_event
from relay87.engine.state import NO_ROUTE, Bay, Mode, blank_state
from relay87.protection.schemes.breakers import configure_breakers
from relay87.protection.schemes.protection import configure_protection
from relay87.protection.supervision.instruments.tap_position import configure_tap_position
from relay87.settings.model import Settings
from relay87.settings.tables.inputs import USES
from relay87.settings.transformer import MAX_STREAMS, Transformer
from relay87_protocols.ethernet import ABSENT
from relay87_protocols.goose.encode import TIME_UNSPECIFIED
from relay87_protocols.structs import WORD_OCTETS, Struct

REPLAY_SOURCE_MAC = bytes.fromhex("020000000087")  # locally administered


class Engine:
    def __init__(self, settings: Settings, source_mac: bytes = REPLAY_SOURCE_MAC) -> None:
        self.settings = settings
        self.state = blank_state(len(settings.transformer))
        self.bus, self.bays = self.state.bus, list(self.state.bays)
        self.signal_names: list[list[str]] = []
        self.events_missed = 0
        self._events_read = self._frames_read = 0
        self.bus.lan_count = max(1, len(settings.bus.interfaces))
        self.bus.outbox.time_quality = TIME_UNSPECIFIED
        self.bus.first_route[:] = NO_ROUTE
        for number, transformer in enumerate(settings.transformer):
            self._configure_bay(number, transformer, source_mac)

    def read_events(self) -> list[Event]:
        """The events since the last call."""
        count = int(self.bus.events.count)
        first = max(self._events_read, count - RING_EVENTS + 64)  # the margin keeps clear of the writer
        self.events_missed += first - self._events_read
        self._events_read = count
        entries = self.bus.events.entries
        return [describe_event(entries[number % RING_EVENTS], self.settings) for number in range(first, count)]

    def read_goose(self) -> Iterator[tuple[int, bytes]]:
        """The GOOSE frames since the last call, each with its UTC in nanoseconds."""
        outbox = self.bus.outbox
        while self._frames_read < outbox.count:
            row = self._frames_read % OUTBOX_FRAMES
            self._frames_read += 1
            yield int(outbox.utc_ns[row]), outbox.frames[row, : outbox.sizes[row]].tobytes()

    def resume_groups(self, number: int, chosen: str | None, selected: str | None) -> None:
        """Before the engine runs: the operator's group, and an input's. One that is gone gives way to the first."""
        bay, names = self.bays[number], self.settings.transformer[number].group_names
        bay.chosen_group = bay.control.group = names.index(chosen) if chosen in names else 0
        by_input = names.index(selected) if selected in names else ABSENT
        resume_group(bay.groups, bay.chosen_group, by_input, self.state.words[number])

    def _configure_bay(self, number: int, transformer: Transformer, source_mac: bytes) -> None:
        bay, settings = self.bays[number], self.settings
        bay.number, bay.locks_out = number, transformer.lockout
        bay.mode = bay.control.mode = Mode.ON
        bay.obstacle, bay.obstacle_stream = Condition.STARTING, -1
        bay.sync_policy = sync_policy(settings, transformer.current_inputs)
        bay.voltage_sync_policy = sync_policy(settings, transformer.analog_inputs)
        configure_tracker(bay.tracker, settings, transformer)
        configure_timeline(bay.timeline, settings, transformer)
        configure_protection(bay.protection, settings, transformer)
        configure_starts(bay.starts, settings, transformer)
        blocks = control_blocks(settings, transformer)
        publishers = {1: bay.publisher, 2: bay.second_publisher, 3: bay.third_publisher}
        for ordinal, (goose, members) in blocks.items():
            configure_publisher(publishers[ordinal], goose, members, source_mac)
        own_source = ABSENT if source_mac == REPLAY_SOURCE_MAC else int.from_bytes(source_mac)
        configure_identity(bay.inputs.identity, [str(goose.gocb_ref) for goose, _ in blocks.values()], own_source)
        configure_inputs(bay.inputs, transformer)
        configure_breakers(bay.breakers, transformer)
        configure_tap_position(bay.tap, transformer)
        configure_groups(bay.groups, settings, transformer, _word_of(Bay, "protection"))
        bay.heeds_inputs = bool(transformer.input or transformer.group or bay.breakers.count)
        for place, source in enumerate(transformer.analog_inputs):
            configure_subscription(bay.subscriptions[place], source, transformer.phase_count)
            bay.winding_of[place] = source.winding_index
            first = transformer.analog_inputs[source.winding_index]
            bay.in_first_stream |= (source.stream_identity == first.stream_identity) << place
            if place == source.winding_index or not source.sv_currents:
                bay.voltage_stream_of[source.winding_index] = place
            bay.timeline.streams[place].condition = bay.stream_reports[place].condition = Condition.STARTING
            if source.sv_id is not None:
                bucket, route = route_bucket_of(source.sv_id), MAX_STREAMS * number + place
                self.bus.next_route[route], self.bus.first_route[bucket] = self.bus.first_route[bucket], route
        signals = dict(find_signals(Bay, bay, transformer))
        numbers = _word_of(Bay, "inputs") + _word_of(Inputs, "numbers")
        signals |= {
            input_signal(each): numbers + USES.index(each.use) for each in transformer.input if each.is_number
        }
        self.signal_names.append(list(signals))
        bay.history.signal_count = len(signals)
        bay.history.positions[: len(signals)] = list(signals.values())


def _word_of(layout: type[Struct], field: str) -> int:
    return int(layout.dtype.fields[field][1]) // WORD_OCTETS  # type: ignore[index]
