"""All the timed stages of a transformer: its stage tables, and the overcurrent tables that are short forms of one."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from relay87.settings.fields import once_per_table
from relay87.settings.tables.backup import UNBALANCE_TABLES
from relay87.settings.tables.stage import CURRENT_FUNCTIONS, Stage
from relay87.settings.tables.winding import Winding
from relay87.settings.transformer import Transformer

MAX_STAGE_TABLES = 30
# A stage table's number lies above every element's, so that one word can block, or tell the start of, both.
FIRST_TABLE_NUMBER = 32


class PlacedStage(NamedTuple):
    number: int  # the same in every setting group
    winding: int
    label: str  # such as LV.fast
    key_path: tuple[str | int, ...]  # below its winding
    settings: Stage

    @property
    def is_table(self) -> bool:
        return self.number >= FIRST_TABLE_NUMBER

    def is_among(self, names: Iterable[str]) -> bool:
        return self.is_table and not {self.label, self.settings.name}.isdisjoint(names)


@once_per_table
def stages_of(transformer: Transformer) -> tuple[PlacedStage, ...]:
    short_forms = (
        PlacedStage(
            len(CURRENT_FUNCTIONS) * place + CURRENT_FUNCTIONS.index(stage.function),
            place,
            winding.name,
            (stage.name,),
            stage,
        )
        for place, winding in enumerate(transformer.winding)
        for stage in _short_forms(winding)
    )
    return (*short_forms, *stage_tables(transformer))


def stage_tables(transformer: Transformer) -> list[PlacedStage]:
    tables = [
        (place, f"{winding.name}.{stage.name}", ("stage", index), stage)
        for place, winding in enumerate(transformer.winding)
        for index, stage in enumerate(winding.stage)
    ]
    return [PlacedStage(number, *each) for number, each in enumerate(tables, FIRST_TABLE_NUMBER)]


def stage_mask(names: Iterable[str], transformer: Transformer) -> int:
    named = set(names)
    return sum(1 << each.number for each in stage_tables(transformer) if each.is_among(named))


def stage_labels(mask: int, transformer: Transformer) -> list[str]:
    return [each.label for each in stage_tables(transformer) if mask >> each.number & 1]


def _short_forms(winding: Winding) -> Iterator[Stage]:
    """Each bears the name of its table."""
    own = winding.overcurrent
    if own.instantaneous_pu:
        yield Stage(
            name="overcurrent",
            function="50",
            pickup_pu=own.instantaneous_pu,
            time_multiplier=own.instantaneous_delay_ms / 1e3,
            inrush_blocking=own.inrush_blocking,
        )
    for function, name in zip(CURRENT_FUNCTIONS[1:], ("overcurrent", *UNBALANCE_TABLES), strict=True):
        if (table := getattr(winding, name)) and table.pickup_pu:
            keys = table.model_dump(include={"pickup_pu", "curve", "time_multiplier", "inrush_blocking"})
            yield Stage(name=name, function=function, **keys)
