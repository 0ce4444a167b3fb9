"""One input: its member of a dataset, and whether that may be used."""

import math
from enum import IntEnum

from relay87.engine.inputs.conditions import InputCondition
from relay87.engine.inputs.subscription import Reception
from relay87.settings.tables.inputs import USES, Input
from relay87_protocols.ethernet import ABSENT
from relay87_protocols.goose.attributes import INTEGERS, BasicType, Dataset, quality_after, value_span
from relay87_protocols.goose.encode import QUALITY_TEST
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Struct

_TEMPERATURES_C = {"top-oil": (-60, 180), "ambient": (-60, 70)}  # an open or shorted sensor reads beyond these
_INTERMEDIATE, _OFF, _ON = range(3)  # a Dbpos
_NO_QUALITY = -2  # in place of a member


class Use(IntEnum):
    """In the order of the settings' USES."""

    TRIP = 0
    ALARM = 1
    BLOCK = 2
    BREAKER = 3
    TAP = 4
    TOP_OIL = 5
    AMBIENT = 6
    SETTING_GROUP = 7
    BREAKER_FAILURE = 8
    RESET = 9
    CT_SET_OUT = 10


_ACTING_USES = sum(1 << use for use in (Use.TRIP, Use.BLOCK, Use.BREAKER_FAILURE, Use.RESET, Use.CT_SET_OUT))


class Reading(Struct):
    """What the member last said. It outlasts a change of mode, under which it may be judged otherwise."""

    value: float
    flaw: int  # an InputCondition
    is_test: bool
    is_unproven: bool


class Point(Struct):
    use: int
    publisher: int  # its subscription; ABSENT where a record feeds it
    member: int  # these three count from 0, and the last two may be ABSENT
    part: int
    quality_member: int  # or _NO_QUALITY
    is_number: bool
    invert: bool
    scale: float
    lowest: float
    highest: float
    targets: int  # one bit for each element, breaker or group that it acts on or tells of
    may_block: int  # the elements that it blocks while on, by itself or by a group
    is_awaited: bool  # not heard since a start, a reload or a test, in which it may have come on
    reading: Reading
    value: float  # 1 for on or closed, 0 for off or open, or a number; NaN while it cannot be used
    condition: int
    since_ns: int  # in that condition
    changes: int


def configure_point(point: Point, settings: Input, group_count: int) -> None:
    point.use, point.is_number = USES.index(settings.use), settings.is_number
    point.member = settings.member - 1
    point.part = (settings.part or 0) - 1
    point.quality_member = _NO_QUALITY if settings.quality_member == 0 else (settings.quality_member or 0) - 1
    point.invert, point.scale = settings.invert, settings.scale
    whole_numbers = (settings.lowest_tap, settings.highest_tap) if settings.use == "tap" else (1, group_count)
    point.lowest, point.highest = _TEMPERATURES_C.get(settings.use, whole_numbers)
    point.value, point.condition, point.reading.flaw = math.nan, InputCondition.STARTING, InputCondition.STARTING


@kernel
def read_point(point: Point, dataset: Dataset, reception: int) -> None:
    """An input that acts may come on only with a new state: a repeat must say what its state said."""
    reading, point.is_awaited = point.reading, False
    was_on, was_test = reading.flaw == InputCondition.GOOD and reading.value == 1, reading.is_test
    is_first, reading.flaw = reading.flaw == InputCondition.STARTING, _read_member(point, dataset)
    if not _ACTING_USES >> point.use & 1 or reading.value != 1 or reception == Reception.NEW_STATE:
        reading.is_unproven = False
    elif reception == Reception.UNPROVEN_RESTART or not (is_first or (was_on and was_test == reading.is_test)):
        reading.is_unproven = True


@kernel
def _read_member(point: Point, dataset: Dataset) -> int:
    place = _find_attribute(point, dataset)
    if place == ABSENT:
        return InputCondition.WRONG_MEMBER.value
    if point.quality_member == _NO_QUALITY:
        quality = 0
    elif point.quality_member == ABSENT:
        quality = max(quality_after(dataset, point.member, place), 0)
    else:
        if point.quality_member >= dataset.member_count:
            return InputCondition.WRONG_MEMBER.value
        first, end = dataset.firsts[point.quality_member], dataset.firsts[point.quality_member + 1]
        quality_place = _first_of_type(dataset, first, end, 1 << BasicType.QUALITY.value)
        if quality_place == ABSENT:
            return InputCondition.WRONG_MEMBER.value
        quality = int(dataset.attributes[quality_place].value)
    point.reading.is_test = quality & QUALITY_TEST != 0
    if quality & ~QUALITY_TEST:  # substituted and frozen values too: neither is what the plant does
        return InputCondition.INVALID.value
    basic_type, value = dataset.attributes[place].basic_type, dataset.attributes[place].value
    if basic_type == BasicType.POSITION or (INTEGERS >> basic_type & 1 and point.use == Use.BREAKER):
        if value == _INTERMEDIATE:
            return InputCondition.INTERMEDIATE.value
        value -= _OFF
    return take_value(point, point.scale * value if point.is_number else 1 - value if point.invert else value)


@kernel
def take_value(point: Point, value: float) -> int:
    """Returns the value's flaw."""
    point.reading.value = value
    if point.is_number:
        is_whole = point.use == Use.TOP_OIL or point.use == Use.AMBIENT or value % 1 == 0
        plausible = point.lowest <= value <= point.highest and is_whole
    else:
        plausible = value in (0.0, 1.0)
    return InputCondition.GOOD.value if plausible else InputCondition.IMPLAUSIBLE.value


@kernel
def _find_attribute(point: Point, dataset: Dataset) -> int:
    """An integer is taken only where nothing fits better."""
    if point.member >= dataset.member_count:
        return ABSENT
    binary = 1 << BasicType.BOOLEAN.value | 1 << BasicType.POSITION.value
    best = 1 << BasicType.FLOAT.value if point.is_number else binary
    first, end = value_span(dataset, point.member)
    if point.part != ABSENT:
        first = dataset.firsts[point.member] + point.part
        end = min(first + 1, dataset.firsts[point.member + 1])
    place = _first_of_type(dataset, first, end, best)
    return _first_of_type(dataset, first, end, INTEGERS) if place == ABSENT else place


@kernel
def _first_of_type(dataset: Dataset, first: int, end: int, basic_types: int) -> int:
    for place in range(first, end):
        if basic_types >> dataset.attributes[place].basic_type & 1:
            return place
    return ABSENT


@kernel
def judge_point(point: Point, source_condition: int, testing: bool, now_ns: int) -> bool:
    """Set the value that may be used. Returns whether that is news, which a temperature's drift is not."""
    reading, is_doubted = point.reading, source_condition == InputCondition.DOUBTFUL
    condition = reading.flaw if is_doubted or source_condition == InputCondition.GOOD else source_condition
    if condition == InputCondition.GOOD and reading.is_test and not testing:
        condition = InputCondition.TEST.value
    elif condition == InputCondition.GOOD and reading.is_unproven:
        condition = InputCondition.UNPROVEN.value
    is_usable, is_temperature = (
        condition == InputCondition.GOOD,
        point.use == Use.TOP_OIL or point.use == Use.AMBIENT,
    )
    if is_usable and is_doubted:  # the value stands, or one stray frame would lift a block
        condition = InputCondition.DOUBTFUL.value
    is_news = is_usable and reading.value != point.value and not is_temperature
    if condition != point.condition:
        point.condition, point.since_ns, is_news = condition, now_ns, True
        point.is_awaited |= condition == InputCondition.STARTING
    point.value = reading.value if is_usable else math.nan
    point.changes += is_news
    return is_news
