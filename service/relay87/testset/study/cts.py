"""Whether each CT is adequate, and by what margin."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from relay87.settings.plant import (
    USUAL_IMPEDANCE_PERCENT,
    CtCore,
    earthing_resistance_pu,
    phase_cts,
    star_point_cts,
)
from relay87.settings.transformer import Transformer


class CtVerdict(NamedTuple):
    core: CtCore
    through_pu: float | None  # the largest symmetrical current of a fault outside, if the settings tell it

    @property
    def margin(self) -> float | None:
        return None if self.core.limit_pu is None else self.core.limit_pu / self.core.required_pu

    @property
    def adequate(self) -> bool | None:
        return None if self.margin is None else self.margin >= 1 - 1e-9

    @property
    def most_burden_ohm(self) -> float | None:
        """With which it would just be adequate; 0 or less if no burden is low enough."""
        rating = self.core.rating
        if not (rating and rating.resistance_ohm is not None and self.margin and self.margin < math.inf):
            return None
        return self.margin * rating.loop_ohm - rating.resistance_ohm

    def as_json(self) -> dict[str, Any]:
        """A linear sensor is adequate, and has no limit."""
        numbers = {
            "limit_pu": self.core.limit_pu,
            "required_pu": self.core.required_pu,
            "margin": self.margin,
            "through_fault_pu": self.through_pu,
            "most_burden_ohm": self.most_burden_ohm,
        }
        return {
            "name": self.core.name,
            "accuracy_class": self.core.rating and self.core.rating.accuracy_class,
            **{key: None if each in (None, math.inf) else round(each or 0, 2) for key, each in numbers.items()},
            "adequate": self.adequate,
        }


def judge_cts(transformer: Transformer) -> Iterator[CtVerdict]:
    for each, core in zip(transformer.current_inputs, phase_cts(transformer), strict=True):
        yield CtVerdict(core, _through_pu(transformer, each.winding_index))
    for index, core in star_point_cts(transformer).items():
        resistance_pu = earthing_resistance_pu(transformer, index)
        yield CtVerdict(core, 1 / resistance_pu if resistance_pu else None)


def _through_pu(transformer: Transformer, index: int) -> float | None:
    """Through two breakers of one winding, only the system limits it."""
    levels_pu = [(each.fault_level_mva or math.inf) / transformer.rated_mva for each in transformer.winding]
    impedance_pu = (transformer.impedance_percent or USUAL_IMPEDANCE_PERCENT) / 100
    through_pu = 1 / (impedance_pu + 1 / levels_pu[0])
    if transformer.winding[index].ct and (index == 0 or levels_pu[index] < math.inf):
        return None if levels_pu[index] == math.inf else max(through_pu, levels_pu[index])
    return through_pu
