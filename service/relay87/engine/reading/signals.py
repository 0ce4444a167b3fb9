"""Reading a bay's inner signals out of its trace."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from relay87.engine.engine import Engine
from relay87.engine.inputs.channels import INVALID_SUFFIX, ct_set_signal, group_signal, input_signal
from relay87.engine.outputs.trace import TRACE_TICKS, Trace, row_table, signal_table
from relay87.protection.schemes.breakers import BACKUP_BIT, RETRIP_BIT, TRIP_BIT
from relay87.protection.schemes.catalogue import ELEMENTS, elements_in
from relay87.protection.schemes.trip_logic import LOCKOUT
from relay87.settings.stages import stage_tables
from relay87.settings.tables.inputs import MAX_GOOSE_INPUTS
from relay87.settings.transformer import SCHEMES, Transformer
from relay87_protocols.structs import Floats, Ints, Octets, Singles

# Analog signals that are codes or decisions, with nothing in between two ticks.
STEP_SIGNALS = ("state", "hold", "rule_pu", "rule_threshold_pu")


@dataclass(frozen=True)
class Signals:
    """One row a tick. Names lack the transformer's prefix."""

    transformer: str
    time_s: Floats  # when the row was decided
    instant_s: Floats  # what its analog values describe: earlier by the filter's delay
    analog: dict[str, Singles]
    status: dict[
        str, Octets
    ]  # 0 or 1: `protected`, `trip`, each element and stage with its start, each shadow's trip


def read_signals(engine: Engine, number: int, first_row: int) -> tuple[Signals, int]:
    """The rows from `first_row` on that the trace still holds, and the row to go on from."""
    bay, transformer = engine.bays[number], engine.settings.transformer[number]
    trace = bay.history
    rows, end = held_rows(trace, first_row)
    values, table = signal_table(trace)[rows], row_table(trace)[rows]
    status, elements = table["status"], table["elements"]
    flags = {"protected": status, "trip": status >> 1 + bay.protection.tripping_scheme}
    flags |= {element.code: elements >> element.number for element in ELEMENTS if element != LOCKOUT}
    flags |= {f"{each.code}.start": table["starts"] >> each.number for each in elements_in(bay.starts.possible)}
    for stage in stage_tables(transformer):
        flags[f"stage.{stage.label}"] = table["stages"] >> stage.number
        flags[f"stage.{stage.label}.start"] = table["starts"] >> stage.number
    flags |= {f"shadow.{name}.trip": status >> 1 + SCHEMES.index(name) for name in engine.settings.shadow_schemes}
    flags |= _bay_flags(table, transformer, int(bay.breakers.count))
    analog = {name: values[:, column] for column, name in enumerate(engine.signal_names[number])}
    bits = {name: (word & 1).astype(np.uint8) for name, word in flags.items()}
    return Signals(transformer.name, table["time_s"].copy(), table["instant_s"].copy(), analog, bits), end


def held_rows(trace: Trace, first_row: int) -> tuple[Ints, int]:
    """Where the ring still holds the rows from `first_row` on, and the row to go on from."""
    end = int(trace.count)
    first_row = max(first_row, end - TRACE_TICKS + 256, 0)  # the margin is the writer's
    return np.arange(first_row, end) & TRACE_TICKS - 1, end


def _bay_flags(table: Any, transformer: Transformer, breaker_count: int) -> dict[str, Any]:
    flags: dict[str, Any] = {}
    for place, each in enumerate(transformer.input):
        if not each.is_number:
            flags[input_signal(each)] = table["inputs"] >> place
            flags[input_signal(each) + INVALID_SUFFIX] = table["inputs"] >> MAX_GOOSE_INPUTS + place
    for place, name in enumerate(transformer.breakers[:breaker_count]):
        commands = {"trip": TRIP_BIT} if transformer.trip else {}
        commands |= {"retrip": RETRIP_BIT, "failure": BACKUP_BIT} if transformer.breaker_failure_of(place) else {}
        flags |= {f"breaker.{name}.{word}": table["commands"] >> bit + place for word, bit in commands.items()}
    for place, name in enumerate(transformer.breakers if transformer.can_spare_ct_set else ()):
        flags[ct_set_signal(name)] = table["ct_sets_out"] >> place
    return flags | {
        group_signal(group.name): table["group"] == number for number, group in enumerate(transformer.group, 1)
    }
