"""A transformer's trip, alarms and mode, as its events tell them.

Events come in order and bear the sample's time, so a trip that is over before the next look is still reported.
"""

from dataclasses import dataclass, replace
from functools import reduce
from operator import or_

from relay87.acquisition.conditions import Condition
from relay87.engine.outputs.dataset import DATASET, HEALTH, TIMING_BIT, Health, Member
from relay87.engine.outputs.starts import StartState
from relay87.engine.reading.bay_events import plain_value
from relay87.engine.reading.events import MODE_NAMES, Event
from relay87.engine.state import Bay, Mode
from relay87.protection.schemes.breakers import BACKUP_BIT, GENERAL_BIT, RETRIP_BIT, TRIP_BIT
from relay87.protection.schemes.routing import element_mask
from relay87.protection.schemes.trip_logic import LOCKOUT
from relay87.protection.supervision.alarms import Alarm
from relay87.settings.transformer import Transformer

_MODES = {name: mode for mode, name in MODE_NAMES.items()}


@dataclass(frozen=True)
class ReportedState:
    elements: int  # one bit each, as are the next two
    phases: int
    alarms: int
    locked_out: bool
    protected: bool
    mode: int
    simulation: bool
    breakers: tuple[str, ...]
    routed: tuple[int, ...]  # for each of them, the elements that trip it by a route
    failing: int  # the bits of retrips and back-up trips
    inputs: dict[str, bool | float | None]  # all but temperatures, whose changes are no events
    group_number: int
    started: int  # these three as `Starts` has them; no event tells of them
    stages: int
    timing: int

    @classmethod
    def of(cls, transformer: Transformer, bay: Bay) -> "ReportedState":
        trip, breakers = bay.trips[bay.protection.tripping_scheme], transformer.breakers
        return cls(
            elements=int(trip.elements),
            phases=int(trip.phases),
            alarms=int(bay.alarms),
            locked_out=bool(bay.locked_out or bay.locked_out_in_test),
            protected=bool(bay.obstacle == Condition.GOOD),
            mode=int(bay.mode),
            simulation=bool(bay.simulation),
            breakers=tuple(breakers),
            routed=tuple(int(each.trip.elements) for each in bay.breakers.each[: len(breakers)]),
            failing=int(bay.breakers.commands) >> RETRIP_BIT << RETRIP_BIT,
            inputs={
                each.name: plain_value(each, point.value)
                for each, point in zip(transformer.input, bay.inputs.points, strict=False)
                if not each.is_temperature
            },
            group_number=int(bay.groups.active) + 1,
            started=0,
            stages=0,
            timing=0,
        ).with_starts(bay.starts.now)

    def with_starts(self, state: StartState) -> "ReportedState":
        return replace(self, started=int(state.started), stages=int(state.operated), timing=int(state.timing))

    def after(self, event: Event) -> "ReportedState":
        details = event.details
        if "breaker" in details and details["breaker"] not in self.breakers:  # from across a reload
            return self
        match event.kind:
            case "input" if details["input"] in self.inputs:
                return replace(self, inputs=self.inputs | {details["input"]: details["value"]})
            case "setting_group":
                return replace(self, group_number=details["number"])
            case "trip" | "element":
                elements = element_mask(details["elements"])
                phases = sum(1 << "ABC".index(letter) for letter in details["phases"])
                return replace(self, elements=self.elements | elements, phases=self.phases | phases)
            case "trip_reset":
                return replace(self, elements=0, phases=0)
            case "breaker_trip" | "breaker_trip_reset":
                routed, place = list(self.routed), self.breakers.index(details["breaker"])
                routed[place] = routed[place] | element_mask(details["elements"]) if "elements" in details else 0
                return replace(self, routed=tuple(routed))
            case "retrip" | "retrip_reset" | "breaker_failure" | "breaker_failure_reset":
                bit = 1 << (RETRIP_BIT if "retrip" in event.kind else BACKUP_BIT) + self.breakers.index(
                    details["breaker"]
                )
                return replace(self, failing=self.failing & ~bit if "reset" in event.kind else self.failing | bit)
            case "alarm":
                bit = 1 << Alarm[details["alarm"].upper()]
                return replace(self, alarms=self.alarms & ~bit | bit * details["active"])
            case "lockout":
                return replace(self, locked_out=details["active"])
            case "protection":
                return replace(self, protected=details["protected"])
            case "mode":
                return replace(self, mode=_MODES[details["mode"]], simulation=details["simulation"])
        return self

    @property
    def may_trip(self) -> bool:
        return self.mode in (Mode.ON, Mode.TEST)

    @property
    def health(self) -> Health:
        if not (self.protected and self.may_trip):
            return Health.ALARM
        return Health.WARNING if self.alarms or self.mode != Mode.ON else Health.OK

    def value_of(self, member: Member) -> int:
        """As the GOOSE datasets have it."""
        elements = (self.elements | self.locked_out << LOCKOUT.number) * self.may_trip
        if member.commands:
            commands = sum(bool(own) << TRIP_BIT + place for place, own in enumerate(self.routed)) | self.failing
            commands |= self.timing << TIMING_BIT
            return self.may_trip and bool(member.commands & (commands | bool(elements) << GENERAL_BIT))
        if member.starts or member.stages:
            return self.may_trip and bool(member.starts & self.started | member.stages & self.stages)
        if member.phase is not None:
            return bool(elements and self.phases >> member.phase & 1)
        if member.alarm is not None:
            return bool(self.alarms >> member.alarm & 1)
        if member is not DATASET[HEALTH]:
            elements = reduce(or_, self.routed, elements) * self.may_trip
            return any(elements >> each.number & 1 for each in member.elements)
        return int(self.health)
