"""Kernel state in named fields: one class gives numba a record dtype and mypy the field types.

    class Meter(Struct):
        count: int
        currents_pu: Annotated[Floats, 3]
        peak_pu: Annotated[float, SIGNAL]

`Meter.new()` is a zeroed numpy record. Kernels take it by reference, and Python reads the same memory.
A field must not share its name with a numpy attribute (`size`, `flags`, `trace`), which it would hide from numpy.
"""

import operator
from collections.abc import Sequence
from typing import Annotated, Any, ClassVar, Self, TypeAlias, get_args, get_origin

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Singles: TypeAlias = NDArray[np.float32]
Phasors: TypeAlias = NDArray[np.complex128]
Ints: TypeAlias = NDArray[np.int64]
Octets: TypeAlias = NDArray[np.uint8]

# Narrow fields follow the one before without waiting for a word. They are for records that exist in great numbers.
Short: TypeAlias = Annotated[int, np.int16]
Tiny: TypeAlias = Annotated[int, np.int8]
Flag: TypeAlias = Annotated[bool, np.bool_]

WORD_OCTETS = 8
SIGNAL = "signal"  # marks a float field, or one per phase, for `--signals` and fault records
KEPT = "kept"  # marks a field that outlasts a change of settings: it cannot be learnt again in a cycle

_SCALARS = {float: np.float64, int: np.int64, bool: np.bool_, complex: np.complex128}
_NARROW = (Short, Tiny, Flag)
# Listed, since what NDArray shows of itself differs from one numpy to the next.
_ELEMENTS: dict[Any, type] = {
    Floats: np.float64,
    Singles: np.float32,
    Phasors: np.complex128,
    Ints: np.int64,
    Octets: np.uint8,
}


def _record_class(layout: type["Struct"]) -> type:
    """Fields as attributes. `np.record` has that too, but takes many times as long to find one."""
    fields = {name: property(operator.itemgetter(name)) for name in layout.hints}
    names = {"__module__": layout.__module__, "__qualname__": f"{layout.__qualname__}.record_class"}  # for pickle
    return type(layout.__name__, (np.void,), {**fields, **names, "__setattr__": np.void.__setitem__})


class Struct:
    """Base of a record layout. An array field is `Annotated[Floats or Sequence[SomeStruct], *shape]`."""

    dtype: ClassVar[np.dtype[Any]]
    hints: ClassVar[dict[str, Any]]
    record_class: ClassVar[type]

    def __init_subclass__(cls) -> None:
        cls.hints = dict(cls.__annotations__)
        formats = [np.dtype(_layout(hint)) for hint in cls.hints.values()]
        offsets, end = [], 0
        for hint, each in zip(cls.hints.values(), formats, strict=True):
            # All but narrow fields start on a word: numpy forgets the alignment of a nested record.
            offsets.append(_round_up(end, each.itemsize if hint in _NARROW else WORD_OCTETS))
            end = offsets[-1] + each.itemsize
        size = _round_up(end, WORD_OCTETS)
        layout: Any = {"names": list(cls.hints), "formats": formats, "offsets": offsets, "itemsize": size}
        cls.record_class = _record_class(cls)
        cls.dtype = np.dtype((cls.record_class, np.dtype(layout, align=True)))

    @classmethod
    def array(cls, count: int) -> Any:
        return np.zeros(count, cls.dtype)

    @classmethod
    def new(cls) -> Self:
        return cls.array(1)[0]


def _round_up(octets: int, step: int) -> int:
    return -(-octets // step) * step


def _layout(hint: Any) -> tuple[Any, tuple[int, ...]]:
    shape: tuple[int, ...] = ()
    if hint in _NARROW:
        return get_args(hint)[1], shape
    if get_origin(hint) is Annotated:
        hint, *notes = get_args(hint)
        shape = tuple(note for note in notes if isinstance(note, int))
    if get_origin(hint) is Sequence:
        return get_args(hint)[0].dtype, shape
    if hint in _SCALARS:
        return _SCALARS[hint], shape
    if isinstance(hint, type) and issubclass(hint, Struct):
        return hint.dtype, shape
    return _ELEMENTS[hint], shape
