"""Digests of all that numba freezes into a kernel: its bytecode, the globals that it reads, and its argument types.

Paths, times, comments and line numbers play no part, so checkouts and images share whatever they have in common.
"""

import dis
import enum
import functools
import hashlib
import inspect
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba import types

# The versions of these stand for all that is in them.
_LIBRARIES = {"builtins", "cmath", "math", "_operator", "operator", "llvmlite", "numba", "numpy"}
_LOAD_GLOBAL = dis.opmap["LOAD_GLOBAL"]


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


@functools.cache
def type_digest(kind: Any) -> str:
    """A record's name spells out its layout, but a tuple's leaves out the names of its fields."""
    members = [type_digest(each) for each in kind] if isinstance(kind, types.BaseTuple) else []
    return digest(kind.name, members, _describe_class(getattr(kind, "instance_class", None)))


class Digests:
    """Remembers each function's digest. Use it for one compilation only, since a global may change afterwards."""

    def __init__(self) -> None:
        self._known: dict[FunctionType, str] = {}

    @property
    def functions(self) -> list[FunctionType]:
        """All that it has met, the outermost first."""
        return list(self._known)

    def of(self, function: FunctionType) -> str:
        if function not in self._known:
            self._known[function] = function.__qualname__  # in case it refers to itself
            code, global_names, names = _read_code(function.__code__)
            frozen = [function.__globals__[name] for name in global_names if name in function.__globals__]
            frozen += [cell.cell_contents for cell in function.__closure__ or ()]
            defined = [name in function.__globals__ for name in global_names]
            self._known[function] = digest(code, defined, self._describe((*frozen, function.__defaults__), names))
        return self._known[function]

    def _describe(self, value: Any, names: tuple[str, ...]) -> object:
        if value is None or isinstance(value, int | float | complex | str | bytes | enum.Enum | np.dtype):
            return repr(value), _describe_class(type(value))
        if isinstance(value, tuple):
            return [self._describe(each, names) for each in value], _describe_class(type(value))
        if isinstance(value, np.ndarray | np.generic):
            return repr(value.dtype), value.shape, value.strides, hashlib.sha256(value.tobytes()).hexdigest()
        if isinstance(value, types.ExternalFunction):
            return value.symbol, str(value.sig)
        if isinstance(value, types.Type):
            return type_digest(value)
        if isinstance(value, type):
            return _describe_class(value)
        if isinstance(value, ModuleType):
            if value.__name__.partition(".")[0] in _LIBRARIES:
                return value.__name__
            used = {name: vars(value)[name] for name in names if name in vars(value)}
            return [(name, self._describe(each, tuple(set(names) - {name}))) for name, each in used.items()]
        if isinstance(function := inspect.unwrap(value), FunctionType) and not _is_from_library(function):
            return self.of(function)  # another kernel, or an intrinsic
        if isinstance(value, np.ufunc) or _is_from_library(function):
            return getattr(value, "__module__", None), value.__name__
        raise TypeError(f"a kernel cannot use a global {type(value).__name__}; use a number, a tuple or an array")


def _is_from_library(function: Any) -> bool:
    return callable(function) and str(getattr(function, "__module__", "")).partition(".")[0] in _LIBRARIES


def _describe_class(kind: Any) -> object:
    if kind is None:
        return None
    members = [(name, each.value) for name, each in kind.__members__.items()] if issubclass(kind, enum.Enum) else []
    tuple_fields = getattr(kind, "_fields", ()), getattr(kind, "_field_defaults", ())
    return kind.__module__, kind.__qualname__, kind.__base__ and kind.__base__.__name__, members, tuple_fields


def _globals_loaded(code: CodeType) -> Iterator[str]:
    """`dis.get_instructions` would take a seventh of a warm start."""
    argument = 0
    for operation, octet in zip(code.co_code[::2], code.co_code[1::2], strict=True):
        if operation == _LOAD_GLOBAL:
            yield code.co_names[(argument | octet) >> 1]
        argument = (argument | octet) << 8 if operation == dis.EXTENDED_ARG else 0


@functools.cache
def _read_code(code: CodeType) -> tuple[str, tuple[str, ...], tuple[str, ...]]:
    """A digest of the instructions, the globals that they load, and all names that they use."""
    global_names = list(_globals_loaded(code))
    constants, names = [], code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            constant, inner_globals, inner_names = _read_code(constant)
            global_names += inner_globals
            names += inner_names
        constants.append(constant)
    instructions = digest(code.co_code, code.co_exceptiontable, code.co_argcount, constants, names)
    return instructions, tuple(dict.fromkeys(global_names)), names
