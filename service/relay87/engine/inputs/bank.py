"""All the inputs of one transformer, and what they say taken together."""

import math
from collections.abc import Sequence
from typing import Annotated

from relay87.engine.inputs.conditions import InputCondition
from relay87.engine.inputs.point import Point, Use, configure_point, judge_point, read_point
from relay87.engine.inputs.subscription import (
    MOST_TIME_ALLOWED_MS,
    GooseSubscription,
    Reception,
    Reference,
    configure_goose_subscription,
    hold_frame,
    judge_frame,
    set_reference,
)
from relay87.protection.schemes.routing import GENERAL, breakers_of_input, element_mask
from relay87.settings.stages import stage_mask
from relay87.settings.tables.inputs import MAX_GOOSE_INPUTS, MAX_PUBLISHERS, USES, Input
from relay87.settings.transformer import Transformer
from relay87_protocols.ethernet import ABSENT
from relay87_protocols.goose.attributes import Dataset, decode_dataset
from relay87_protocols.goose.header import GooseHeader
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Floats, Ints, Octets, Struct

_FIRST_FRAME_NS = 3_000_000_000
_TRAVEL_NS = 1_000_000_000  # a breaker is between open and closed for less


class Identity(Struct):
    """Our own control blocks, which no other device may send."""

    count: int
    source: int  # ABSENT in a capture, where the first sender heard is taken for the relay that is replayed
    stolen_until_ns: int
    frames: int
    references: Annotated[Sequence[Reference], 3]


class Inputs(Struct):
    count: int
    publisher_count: int
    news: int  # this and the next five have a bit for each input
    on: int
    unusable: int
    failed: int  # unusable for longer than is normal
    on_since_tick: int  # so that a record holds even the shortest pulse
    of_use: Annotated[Ints, len(USES)]
    targets: Annotated[Ints, len(USES)]  # of those that are on
    numbers: Annotated[Floats, len(USES)]
    trips_all: bool
    resets: bool  # a reset input has just gone from off to on
    stages_free_ns: int  # when no input last blocked a single stage
    blocks_in_service: int  # the elements that inputs block, by a group too; untouched by a test
    kept_blocks: int  # those of them that stand for inputs that are awaited
    feared_blocks: int  # and all that such inputs could block, until their first frame is overdue
    identity: Identity
    points: Annotated[Sequence[Point], MAX_GOOSE_INPUTS]
    publishers: Annotated[Sequence[GooseSubscription], MAX_PUBLISHERS]


def configure_inputs(inputs: Inputs, transformer: Transformer) -> None:
    publishers = transformer.publishers
    inputs.count, inputs.publisher_count = len(transformer.input), len(publishers)
    inputs.numbers[:], inputs.unusable = math.nan, (1 << inputs.count) - 1
    for subscription, (gocb_ref, keys) in zip(inputs.publishers, publishers.items(), strict=False):
        configure_goose_subscription(subscription, gocb_ref, keys)
    for place, (point, each) in enumerate(zip(inputs.points, transformer.input, strict=False)):
        configure_point(point, each, len(transformer.group_names))
        point.publisher = list(publishers).index(each.gocb_ref) if each.gocb_ref else ABSENT
        point.targets, point.may_block = _targets(each, transformer), _may_block(each, transformer)
        inputs.of_use[point.use] |= 1 << place


def _targets(each: Input, transformer: Transformer) -> int:
    if each.use == "trip":
        return breakers_of_input(each.name, transformer)
    if each.use in ("breaker", "breaker-failure", "ct-set-out"):
        return 1 << transformer.breaker_of(each)
    if each.group:
        return 1 << transformer.group_names.index(each.group)
    return element_mask(each.elements) | stage_mask(each.stages, transformer)


def _may_block(each: Input, transformer: Transformer) -> int:
    if each.use == "ct-set-out":  # a set that has gone out unheard may carry a test current
        return element_mask(("87T", "87Q", "87N"))
    groups = [
        group for group in transformer.group if each.use == "setting-group" and each.group in (None, group.name)
    ]
    stages = stage_mask([*each.stages, *(name for group in groups for name in group.block_stages)], transformer)
    return stages | element_mask([*each.elements, *(code for group in groups for code in group.block)])


def configure_identity(identity: Identity, gocb_refs: Sequence[str], source: int) -> None:
    identity.count, identity.source = len(gocb_refs), source
    for reference, text in zip(identity.references, gocb_refs, strict=False):
        set_reference(reference, text)


@kernel
def take_frame(
    inputs: Inputs,
    number: int,
    frame: Octets,
    header: GooseHeader,
    dataset: Dataset,
    lan: int,
    arrival_ns: int,
    takes_simulated: bool,
) -> None:
    """A frame of the publisher in place `number`."""
    subscription = inputs.publishers[number]
    reception = judge_frame(subscription, header, lan, arrival_ns, takes_simulated)
    if reception <= Reception.UNPROVEN_RESTART and not decode_dataset(frame, header, dataset):
        reception = Reception.BAD_DATASET.value
    subscription.receptions[reception] += 1
    if reception <= Reception.UNPROVEN_RESTART:
        hold_frame(subscription, header, lan, arrival_ns, reception)
        for place in range(inputs.count):
            if inputs.points[place].publisher == number:
                read_point(inputs.points[place], dataset, reception)
    elif reception == Reception.CONF_REV:
        subscription.condition = InputCondition.CONF_REV.value
    elif reception == Reception.NEEDS_COMMISSIONING:
        subscription.condition = InputCondition.NEEDS_COMMISSIONING.value
    elif reception == Reception.BAD_DATASET:
        subscription.condition = InputCondition.BAD_DATASET.value


@kernel
def notice_silence(inputs: Inputs, started_ns: int, heard_until_ns: int) -> None:
    for number in range(inputs.publisher_count):
        subscription, held = inputs.publishers[number], inputs.publishers[number].held
        if held.expires_ns == 0:
            held.expires_ns = max(started_ns, heard_until_ns) + _FIRST_FRAME_NS
        is_due = (
            subscription.condition <= InputCondition.STARTING or subscription.condition == InputCondition.DOUBTFUL
        )
        if is_due and heard_until_ns > held.expires_ns:
            subscription.condition = InputCondition.SILENT.value


@kernel
def judge_inputs(inputs: Inputs, testing: bool, now_ns: int) -> None:
    """An input that cannot be used is off, and a number that cannot is NaN."""
    inputs.on = inputs.unusable = inputs.failed = inputs.kept_blocks = inputs.feared_blocks = 0
    inputs.trips_all = inputs.resets = False
    for use in range(len(inputs.targets)):
        inputs.targets[use] = 0
    for place in range(inputs.count):
        point, source_condition = inputs.points[place], InputCondition.GOOD.value
        if point.publisher != ABSENT:
            source_condition = inputs.publishers[point.publisher].condition
        was_off = point.value == 0
        inputs.news |= judge_point(point, source_condition, testing, now_ns) << place
        inputs.resets |= point.use == Use.RESET and was_off and point.value == 1
        if point.condition != InputCondition.GOOD:
            is_moving = point.condition == InputCondition.INTERMEDIATE and now_ns - point.since_ns < _TRAVEL_NS
            inputs.unusable |= math.isnan(point.value) << place
            inputs.failed |= (not is_moving and point.condition != InputCondition.STARTING) << place
        if point.is_awaited:
            is_starting = point.condition == InputCondition.STARTING
            inputs.feared_blocks |= point.may_block if is_starting else 0
            if is_starting or now_ns - point.since_ns < 1_000_000 * MOST_TIME_ALLOWED_MS:
                inputs.kept_blocks |= point.may_block & inputs.blocks_in_service
        if point.is_number:
            inputs.numbers[point.use] = point.value
        elif point.value == 1:
            inputs.on |= 1 << place
            inputs.targets[point.use] |= point.targets
            inputs.trips_all |= point.use == Use.TRIP and point.targets == GENERAL
    inputs.on_since_tick |= inputs.on
