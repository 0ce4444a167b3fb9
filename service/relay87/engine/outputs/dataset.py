"""The GOOSE datasets: flat pairs of a value and its quality. The first two must never change."""

import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import IntEnum

from relay87.protection.elements.backup.breaker_failure import BREAKER_FAILURE
from relay87.protection.elements.backup.stages import STAGE_ELEMENTS
from relay87.protection.elements.declaration import Element
from relay87.protection.schemes.breakers import BACKUP_BIT, GENERAL_BIT, RETRIP_BIT, TRIP_BIT
from relay87.protection.schemes.catalogue import ELEMENTS, in_service
from relay87.protection.schemes.trip_logic import LOCKOUT
from relay87.protection.supervision.alarms import Alarm
from relay87.settings.model import Settings
from relay87.settings.stages import stage_tables
from relay87.settings.tables.goose import Goose
from relay87.settings.transformer import Transformer
from relay87_protocols.scl.model import node_parts


class Health(IntEnum):
    """As IEC 61850 numbers it."""

    OK = 1
    WARNING = 2  # protecting, with an alarm standing
    ALARM = 3  # the differential is not protecting


@dataclass(frozen=True)
class Member:
    node: str  # logical node: prefix, class and instance
    data_object: str
    attribute: str  # followed in the dataset by the object's `q`
    meaning: str
    elements: tuple[Element, ...] = ()  # true while the trip stands, once one of these has operated
    phase: int | None = None  # or once the trip names this phase
    alarm: Alarm | None = None  # or while this stands
    stages: int = 0  # or while one of these stage tables operates
    starts: int = 0  # or while one of these elements or stage tables has started
    commands: int = 0  # in place of all these: while one of these bits of the breakers' commands is set


Block = tuple[Goose, tuple[Member, ...]]
TIMING_BIT = 32  # of the commands, plus a breaker's place: its failure is being timed


def _operation(node: str, meaning: str) -> Member:
    return Member(node, "Op", "general", meaning, tuple(element for element in ELEMENTS if element.node == node))


DATASET = (
    Member("PTRC1", "Tr", "general", "general trip", ELEMENTS, commands=1 << GENERAL_BIT),
    Member("PTRC1", "Tr", "phsA", "trip, phase A", phase=0),
    Member("PTRC1", "Tr", "phsB", "trip, phase B", phase=1),
    Member("PTRC1", "Tr", "phsC", "trip, phase C", phase=2),
    Member("LLN0", "Health", "stVal", "relay health: 1 ok, 2 warning, 3 not protecting"),
    _operation("PDIF1", "87T, any phase differential"),
    _operation("PDIF2", "87Q, negative-sequence differential"),
    _operation("PDIF3", "87N, restricted earth fault"),
    _operation("PVPH1", "24, overexcitation"),
    _operation("PIOC1", "50, instantaneous overcurrent"),
    _operation("PTOC1", "51, time overcurrent"),
    Member("GGIO1", "Ind1", "stVal", "86, lockout", (LOCKOUT,)),
    Member("GGIO1", "Ind2", "stVal", "open-CT alarm", alarm=Alarm.OPEN_CT),
    Member("GGIO1", "Ind3", "stVal", "standing-differential alarm", alarm=Alarm.STANDING_DIFFERENTIAL),
    Member("GGIO1", "Ind4", "stVal", "VT failure alarm", alarm=Alarm.VT_FAILURE),
)
GENERAL_TRIP, HEALTH = 0, 4
_FURTHER_OPERATIONS = (
    _operation("GAPC1", "EXT, external trip"),
    _operation("PTOC2", "51N, residual overcurrent"),
    _operation("PTOC3", "51G, star-point overcurrent"),
    _operation("PTOC4", "46, negative-sequence overcurrent"),
    _operation("PTTR1", "49, thermal overload"),
)
_FURTHER_ALARMS = (
    Member("GGIO2", "Ind1", "stVal", "an input is lost or doubtful", alarm=Alarm.INPUT_FAILURE),
    Member("GGIO2", "Ind2", "stVal", "an alarm input is on", alarm=Alarm.EXTERNAL_ALARM),
)


def published(settings: Settings, transformer: Transformer) -> list[Block]:
    """The control blocks that are sent, each with its members."""
    return list(control_blocks(settings, transformer).values())


def control_blocks(settings: Settings, transformer: Transformer) -> dict[int, Block]:
    """The same by their numbers: the third can be sent without the second."""
    first, second, third = settings.goose_of(transformer), transformer.goose.second, transformer.goose.third
    blocks: dict[int, Block] = {1: (first, DATASET)}
    if _uses_second_block(settings, transformer) if second.enabled is None else second.enabled:
        members = (*_breaker_members(transformer), *_FURTHER_OPERATIONS, *_FURTHER_ALARMS)
        blocks[2] = first.further_block(2, _revision(transformer.breakers)), members
    if stage_tables(transformer) if third.enabled is None else third.enabled:
        members = start_members(settings, transformer)
        blocks[3] = first.further_block(3, _revision(each.meaning for each in members)), members
    return blocks


def _revision(names: Iterable[str]) -> int:
    return 1 + zlib.crc32("\n".join(names).encode()) % 9999


def start_members(settings: Settings, transformer: Transformer) -> tuple[Member, ...]:
    """The third dataset. The stage tables come first, so that a further element moves none of their members."""
    members = []
    for place, stage in enumerate(stage_tables(transformer), 1):
        code, bit = stage.settings.code, 1 << stage.number
        node = f"Stg{node_parts(STAGE_ELEMENTS[code].node)[1]}{place}"
        members.append(Member(node, "Op", "general", f"{code}, stage {stage.label}", stages=bit))
        members.append(Member(node, "Str", "general", f"start of {code}, stage {stage.label}", starts=bit))
    used = {each.node for each in in_service(settings, transformer) if each not in (LOCKOUT, BREAKER_FAILURE)}
    for node in dict.fromkeys(each.node for each in ELEMENTS if each.node in used):
        own = [each for each in ELEMENTS if each.node == node]
        meaning = f"start of {own[0].code if len(own) == 1 else '87T'}"
        members.append(Member(node, "Str", "general", meaning, starts=sum(1 << each.number for each in own)))
    for place, name in enumerate(transformer.breakers):
        if transformer.breaker_failure_of(place):
            meaning = f"start of 50BF for {name}"
            members.append(Member(f"RBRF{place + 1}", "Str", "general", meaning, commands=1 << TIMING_BIT + place))
    return tuple(members)


def _uses_second_block(settings: Settings, transformer: Transformer) -> bool:
    elements = (BREAKER_FAILURE, *(element for member in _FURTHER_OPERATIONS for element in member.elements))
    return bool(transformer.trip or set(elements) & set(in_service(settings, transformer)))


def _breaker_members(transformer: Transformer) -> Iterator[Member]:
    for place, name in enumerate(transformer.breakers):
        trip, retrip, backup = (1 << bit + place for bit in (TRIP_BIT, RETRIP_BIT, BACKUP_BIT))
        yield Member(f"PTRC{place + 2}", "Tr", "general", f"trip {name}", commands=1 << GENERAL_BIT | trip | retrip)
        yield Member(f"RBRF{place + 1}", "OpIn", "general", f"50BF, retrip of {name}", commands=retrip)
        yield Member(f"RBRF{place + 1}", "OpEx", "general", f"50BF, back-up trip for {name}", commands=backup)
