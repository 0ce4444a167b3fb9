"""The default scheme's one table: which rule may trip in which state, under which findings, and from what current."""

import math
from enum import Enum, IntEnum, IntFlag, auto
from typing import NamedTuple

from relay87.protection.measuring.limits import FULL_LOAD_PU
from relay87.protection.supervision.states import State
from relay87.settings.transformer import Transformer

_THROUGH_FAULT_MARGIN = 1.3  # over the reciprocal of the impedance: voltage, taps and the impedance's tolerance
_LEAST_IMPEDANCE_PERCENT = 6  # assumed where the nameplate is silent


class Rule(IntEnum):
    FLUX = 0
    HIGH_SET = auto()
    SUDDEN_SINE = auto()
    LONE_PULSE = auto()
    WHOLE_CYCLE = auto()
    HALF_WAVE = auto()
    LATE_CREST = auto()
    SWING = auto()
    LASTING_SWING = auto()
    STEP = auto()
    GROWTH = auto()
    BETWEEN_PULSES = auto()
    OVER_CYCLE = auto()
    OVER_CYCLE_IN_STORM = auto()
    OVER_CYCLE_UNLOADED = auto()
    RESTRAINED = auto()
    RESTRAINED_UNMIRRORED = auto()
    UNRESTRAINED = auto()
    EARTH_FAULT = auto()
    UNEARTHED_STAR = auto()

    @property
    def is_waveshape(self) -> bool:
        return Rule.HIGH_SET <= self <= Rule.GROWTH


class Finding(IntFlag):
    NONE = 0
    LOADED = 1  # before the current began
    OUT_OF_CALM = 2  # the load was steady then
    CAME_FIRST = 4  # it rose out of load before any change of the through current, and dwarfs what there was
    STORM = 8
    NO_OVERFLUXED_LIMB = 16
    NO_WIDE_INRUSH = 32  # no large current with unlike half-waves has stood since the energisation
    NO_FAULT_IN_INRUSH = 64  # there is no through fault that may have come with inrush
    STEADY = 128  # for longer than a fault on the system, though no load may show that the transformer is live


class Least(Enum):
    """The current from which a rule may trip, unless its own threshold is higher."""

    SETTING = auto()
    FULL_LOAD = auto()
    THROUGH_FAULT = auto()  # more than a through fault can show, even with one side's CTs fully saturated

    def pu(self, transformer: Transformer) -> float:
        impedance_percent = transformer.impedance_percent or _LEAST_IMPEDANCE_PERCENT
        through_fault_pu = _THROUGH_FAULT_MARGIN * 100 / impedance_percent
        if any(winding.ct for winding in transformer.winding):
            through_fault_pu = NEVER  # no impedance limits a fault that passes through two breakers of one winding
        return {Least.SETTING: 0, Least.FULL_LOAD: FULL_LOAD_PU, Least.THROUGH_FAULT: through_fault_pu}[self]


class Permission(NamedTuple):
    needs: Finding
    least: dict[State, Least]  # in a state that is not listed, the rule never trips
    upset_share: float = 1  # of what a core may draw after a sag in a magnetic storm: nor does it trip for less


NEVER = math.inf
_ENERGISING, _IN_SERVICE, _THROUGH_FAULT, _RECOVERING = list(State)[1:]
_HALF = 0.5  # of one phase is negative sequence
_SET = Least.SETTING
_NO_THROUGH_FAULT = {_ENERGISING: _SET, _IN_SERVICE: _SET, _RECOVERING: _SET}
_NO_WIDE_PULSES = Finding.NO_OVERFLUXED_LIMB | Finding.NO_WIDE_INRUSH

PERMISSIONS: dict[Rule, Permission] = {
    Rule.FLUX: Permission(Finding.NONE, {_IN_SERVICE: _SET, _RECOVERING: _SET}),
    Rule.HIGH_SET: Permission(Finding.LOADED | Finding.OUT_OF_CALM, {_IN_SERVICE: _SET}),
    Rule.SUDDEN_SINE: Permission(Finding.LOADED, {_IN_SERVICE: _SET}),
    Rule.LONE_PULSE: Permission(Finding.LOADED | Finding.OUT_OF_CALM, {_IN_SERVICE: _SET}),
    Rule.WHOLE_CYCLE: Permission(Finding.NONE, _NO_THROUGH_FAULT | {_THROUGH_FAULT: _SET}),
    Rule.HALF_WAVE: Permission(Finding.NO_FAULT_IN_INRUSH, _NO_THROUGH_FAULT | {_THROUGH_FAULT: _SET}),
    Rule.LATE_CREST: Permission(Finding.NONE, {_ENERGISING: Least.FULL_LOAD}),
    Rule.SWING: Permission(Finding.NONE, _NO_THROUGH_FAULT),
    Rule.LASTING_SWING: Permission(
        Finding.NO_FAULT_IN_INRUSH, {_ENERGISING: Least.FULL_LOAD, _THROUGH_FAULT: Least.FULL_LOAD}
    ),
    Rule.STEP: Permission(Finding.NONE, {_THROUGH_FAULT: _SET}),
    Rule.GROWTH: Permission(Finding.NONE, {_ENERGISING: _SET, _IN_SERVICE: _SET}),
    Rule.BETWEEN_PULSES: Permission(Finding.NONE, _NO_THROUGH_FAULT | {_THROUGH_FAULT: _SET}, _HALF),
    Rule.OVER_CYCLE: Permission(_NO_WIDE_PULSES, {_IN_SERVICE: _SET}, _HALF),
    Rule.OVER_CYCLE_IN_STORM: Permission(Finding.STORM, {_ENERGISING: _SET, _IN_SERVICE: _SET}, _HALF),
    Rule.OVER_CYCLE_UNLOADED: Permission(
        _NO_WIDE_PULSES | Finding.STEADY, {_ENERGISING: _SET, _RECOVERING: _SET}, _HALF
    ),
    Rule.RESTRAINED: Permission(Finding.NONE, _NO_THROUGH_FAULT),
    Rule.RESTRAINED_UNMIRRORED: Permission(Finding.CAME_FIRST, {_IN_SERVICE: _SET}),
    Rule.UNRESTRAINED: Permission(Finding.NONE, _NO_THROUGH_FAULT | {_THROUGH_FAULT: Least.THROUGH_FAULT}),
    Rule.EARTH_FAULT: Permission(
        Finding.NONE, _NO_THROUGH_FAULT | {State.DEAD: _SET, _THROUGH_FAULT: Least.FULL_LOAD}
    ),
    Rule.UNEARTHED_STAR: Permission(Finding.NONE, _NO_THROUGH_FAULT),
}
