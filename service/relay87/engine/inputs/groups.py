"""Setting groups. A switch rewrites only the words in which the groups differ, so histories and timers run on."""

import math
from typing import Annotated, Any

import numpy as np

from relay87.engine.inputs.bank import Inputs
from relay87.engine.inputs.point import Use
from relay87.protection.schemes.protection import Protection, configure_protection
from relay87.protection.schemes.routing import element_mask
from relay87.settings.groups import each_group
from relay87.settings.model import Settings
from relay87.settings.stages import stage_mask
from relay87.settings.tables.groups import MAX_GROUPS
from relay87.settings.transformer import Transformer
from relay87_protocols.ethernet import ABSENT
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Floats, Ints, Struct

_MAX_WORDS = 768  # more than the tables that may differ have


class Groups(Struct):
    count: int
    active: int
    selected: int  # by an input, or ABSENT
    selected_in_service: int  # the same, but untouched by a test
    is_held: bool  # that input is lost
    blocks: Annotated[Ints, MAX_GROUPS]
    word_count: int
    positions: Annotated[Ints, _MAX_WORDS]
    words: Annotated[Floats, MAX_GROUPS, _MAX_WORDS]


def configure_groups(groups: Groups, settings: Settings, transformer: Transformer, first_word: int) -> None:
    """`first_word` is where the protection begins among the bay's words."""
    groups.count = len(transformer.group_names)
    groups.selected = groups.selected_in_service = ABSENT
    if not transformer.group:
        return
    groups.blocks[1 : groups.count] = [
        element_mask(group.block) | stage_mask(group.block_stages, transformer) for group in transformer.group
    ]
    blanks: Any = Protection.array(groups.count)
    for blank, in_group in zip(blanks, each_group(transformer), strict=True):
        configure_protection(blank, settings, in_group)
    words = blanks.view(np.int64).reshape(groups.count, -1)
    positions = np.flatnonzero((words != words[0]).any(axis=0))
    groups.word_count, groups.positions[: len(positions)] = len(positions), first_word + positions
    groups.words[: groups.count, : len(positions)] = words[:, positions].view(np.float64)


@kernel
def select_by_inputs(groups: Groups, inputs: Inputs) -> None:
    """The first input that names a group wins. The group of an input that is lost stays selected."""
    is_lost = False
    for place in range(inputs.count):
        point = inputs.points[place]
        if point.use != Use.SETTING_GROUP:
            continue
        for group in range(groups.count):
            if math.isnan(point.value):
                is_lost |= group == groups.selected and (point.is_number or point.targets == 1 << group)
            elif point.value == group + 1 if point.is_number else point.value == 1 and point.targets == 1 << group:
                groups.selected, groups.is_held = group, False
                return
    groups.selected, groups.is_held = groups.selected if is_lost else ABSENT, is_lost


def _switch_group(groups: Groups, group: int, words: Floats) -> None:
    groups.active = group
    for place in range(groups.word_count):
        words[groups.positions[place]] = groups.words[group, place]


switch_group = kernel(_switch_group)


def resume_group(groups: Groups, chosen: int, selected: int, words: Floats) -> None:
    """Before an engine runs: the operator's group, and the one that an input had selected or ABSENT."""
    groups.selected = groups.selected_in_service = selected
    _switch_group(groups, chosen if selected == ABSENT else selected, words)
