"""The last few seconds of inner signals, one row a tick, for `--signals`, reports and fault records."""

import functools
from collections.abc import Iterator, Sequence
from typing import Annotated, Any, get_args

import numpy as np

from relay87.settings.transformer import Transformer
from relay87_protocols.jit import kernel
from relay87_protocols.structs import SIGNAL, WORD_OCTETS, Floats, Ints, Singles, Struct

TRACE_TICKS = 8192
MAX_SIGNALS = 72


class Row(Struct):
    time_s: float  # of the last input sample that the tick needed
    instant_s: float  # what the signals describe: earlier by the filter's delay
    elements: int  # those that operate
    starts: int  # the elements and stage tables that have started
    stages: int  # the stage tables that operate
    status: int  # bit 0: protected; then one bit for each scheme's trip
    inputs: int  # 32 bits for those that are on, then for those that cannot be used
    commands: int  # to the breakers
    group: int
    ct_sets_out: int


class Trace(Struct):
    count: int
    signal_count: int
    positions: Annotated[Ints, MAX_SIGNALS]
    rows: Annotated[Sequence[Row], TRACE_TICKS]
    signals: Annotated[Singles, TRACE_TICKS * MAX_SIGNALS]  # rows of `signal_count`; the rest takes no memory


def signal_table(trace: Trace) -> Singles:
    """The signals in place, by row and column."""
    return trace.signals[: TRACE_TICKS * trace.signal_count].reshape(TRACE_TICKS, -1)


def row_table(trace: Trace) -> Any:
    """The rows in place, as an array that takes the name of a field for an index."""
    return trace.rows


@kernel
def next_row(trace: Trace) -> Row:
    return trace.rows[trace.count & (TRACE_TICKS - 1)]


@kernel
def end_row(trace: Trace, words: Floats) -> None:
    """Once `next_row` is filled in."""
    signals = trace.signals[(trace.count & (TRACE_TICKS - 1)) * trace.signal_count :]
    for column in range(trace.signal_count):
        signals[column] = words[np.uint64(trace.positions[column])]
    trace.count += 1


def find_signals(
    layout: type[Struct], record: Any, transformer: Transformer, offset: int = 0
) -> Iterator[tuple[str, int]]:
    """The name and word position of each field marked SIGNAL, leaving out records whose `enabled` is false.

    A field of three is one signal a phase, suffixed `_a` and so on, or by the strings that follow SIGNAL.
    A field of three by three has a row for each winding whose bit is set in the record's `windings`.
    """
    if "enabled" in layout.hints and not record.enabled:
        return
    for name, hint in _fields_with_signals(layout).items():  # type: ignore[arg-type]
        start = offset + layout.dtype.fields[name][1]  # type: ignore[index]
        if _is_struct(hint):
            yield from find_signals(hint, record[name], transformer, start)
        else:
            notes, word, shape = get_args(hint), start // WORD_OCTETS, record[name].shape
            suffixes = (notes[notes.index(SIGNAL) + 1 :] or "abc")[: transformer.phase_count]
            if not shape:
                yield name, word
                continue
            prefixes = _winding_prefixes(record.windings, transformer) if len(shape) == 2 else {0: ""}
            for row, prefix in prefixes.items():
                for phase, suffix in enumerate(suffixes):
                    yield f"{prefix}{name}_{suffix}", word + 3 * row + phase


@functools.cache
def _fields_with_signals(layout: type[Struct]) -> dict[str, Any]:
    return {
        name: hint
        for name, hint in layout.hints.items()
        if (_fields_with_signals(hint) if _is_struct(hint) else SIGNAL in get_args(hint))
    }


def _is_struct(hint: Any) -> bool:
    return isinstance(hint, type) and issubclass(hint, Struct)


def _winding_prefixes(mask: int, transformer: Transformer) -> dict[int, str]:
    names = [*(winding.name for winding in transformer.winding), "tertiary"]
    return {row: f"{name}." for row, name in enumerate(names) if mask >> row & 1}
