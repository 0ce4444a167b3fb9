"""Kernels, which are compiled or taken from the cache when they are first called."""

import functools
import gc
import inspect
import pickle
import platform
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import llvmlite
import numba
import numpy as np

from relay87_protocols.jit import cache, machine, translation
from relay87_protocols.jit.identity import Digests, digest, type_digest
from relay87_protocols.jit.machine import Code

Function = TypeVar("Function", bound=Callable[..., Any])
Types = tuple[Any, ...]

_known: dict[str, Code] = {}
_listeners: list[Callable[[], None]] = []


def kernel(function: Function) -> Function:
    """Compile a function to machine code, which runs without the GIL and cannot allocate."""
    return function if numba.config.DISABLE_JIT else cast(Function, Kernel(function))


def fused_kernel(function: Function) -> Function:
    """A kernel that is optimised once more, in one piece with all that it calls. That takes seconds."""
    return function if numba.config.DISABLE_JIT else cast(Function, Kernel(function, is_fused=True))


def wide_kernel(function: Function) -> Function:
    """A fused kernel that may use the vector registers of x86-64-v3. It computes the same numbers without them."""
    return function if numba.config.DISABLE_JIT else cast(Function, Kernel(function, is_fused=True, is_wide=True))


def prepare(function: Callable[..., Any], *arguments: Any) -> None:
    """Make a kernel ready for arguments like these, without running it."""
    if isinstance(function, Kernel):
        function.entry_for(arguments)


@contextmanager
def on_compilation(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` before each kernel that is not in the cache is compiled."""
    _listeners.append(notify)
    try:
        yield
    finally:
        _listeners.remove(notify)


def progress() -> tuple[str, int, int]:
    """While compiling: the kernel that Python called, how many of those that it needs are ready, and of how many."""
    assert _Request.current is not None
    return _Request.current.progress()


class Kernel:
    def __init__(self, function: Any, is_fused: bool = False, is_wide: bool = False) -> None:
        functools.update_wrapper(self, function)
        self.py_func, self._fused_for = function, machine.processor(is_wide) if is_fused else None
        self._entries: dict[object, Callable[..., Any]] = {}

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        if named or len(arguments) != self.py_func.__code__.co_argcount:
            bound = inspect.signature(self.py_func).bind(*arguments, **named)
            bound.apply_defaults()
            arguments = bound.args
        return self.entry_for(arguments)(*arguments)

    def __reduce__(self) -> str:
        return self.py_func.__qualname__

    def entry_for(self, arguments: tuple[Any, ...]) -> Callable[..., Any]:
        try:
            key: object = translation.quick_type_key(arguments)
        except (NotImplementedError, ValueError):
            key = tuple(map(numba.typeof, arguments))
        if key not in self._entries:
            with _Request.begun() as request:
                self._entries[key] = request.entry(
                    self.py_func, tuple(map(numba.typeof, arguments)), self._fused_for
                )
        return self._entries[key]

    @functools.cached_property
    def _numba_type_(self) -> Any:
        return translation.KernelType(self.py_func, self._specialise)

    def _specialise(self, arguments: Types) -> tuple[str, Any]:
        with _Request.begun() as request:
            code = request.code(self.py_func, arguments)
        return code.symbol, code.result


class _Request:
    """The work that one call from Python sets off. numba comes back here for each kernel that it finds called."""

    current: "_Request | None" = None

    def __init__(self) -> None:
        self._digests = Digests()
        self._failures: dict[str, Exception] = {}
        self._ready: set[FunctionType] = set()

    def progress(self) -> tuple[str, int, int]:
        needed = self._digests.functions
        return needed[0].__name__.strip("_"), len(self._ready), len(needed)

    @classmethod
    @contextmanager
    def begun(cls) -> Iterator["_Request"]:
        with translation.compiler_lock:
            outer, collecting = cls.current, gc.isenabled()
            cls.current = outer or cls()
            gc.disable()  # it would walk numba's objects again and again
            try:
                yield cls.current
            finally:
                cls.current = outer
                if collecting:
                    gc.enable()

    def entry(self, function: Any, arguments: Types, fused_for: str | None) -> Callable[..., Any]:
        symbol = f"{self._symbol(function, arguments)}.{fused_for or 'entry'}"

        def build() -> Code:
            callee = self.code(function, arguments)
            module, objects = translation.translate_entry(symbol, callee.symbol, arguments, callee.result)
            return machine.build(symbol, module, objects, _known, may_inline=False, fused_for=fused_for)

        _obtain(symbol, build)
        return _load_entry(function.__name__, symbol)

    def code(self, function: Any, arguments: Types) -> Code:
        symbol = self._symbol(function, arguments)

        def build() -> Code:
            module, result = translation.translate(function, symbol, arguments)
            return machine.build(symbol, module, result, _known, may_inline=True, fused_for=None)

        if symbol not in self._failures:  # numba tries a call that fails several times, at every level
            try:
                code = _obtain(symbol, build)
                self._ready.add(function)
                return code
            except numba.TypingError as error:
                self._failures[symbol] = error
        raise self._failures[symbol]

    def _symbol(self, function: Any, arguments: Types) -> str:
        identity = digest(_toolchain(), self._digests.of(function), *map(type_digest, arguments))
        return f"{machine.SYMBOL_PREFIX}{function.__name__}.{identity}"


def _obtain(symbol: str, build: Callable[[], Code]) -> Code:
    if not _recall(symbol):
        for notify in _listeners:
            notify()
        with cache.sole_compiler(symbol):
            if not _recall(symbol):
                _known[symbol] = build()
                with suppress(pickle.PicklingError, AttributeError):  # it returns an instance of a local class
                    cache.write(symbol, pickle.dumps(_known[symbol]))
    return _known[symbol]


def _recall(symbol: str) -> bool:
    """Whether a kernel is at hand, with all that it calls."""
    if symbol not in _known and (stored := cache.read(symbol)) is not None:
        code = pickle.loads(stored)
        if all(map(_recall, code.needs)):
            _known[symbol] = code
    return symbol in _known


@functools.cache
def _load_entry(name: str, symbol: str) -> Callable[..., Any]:
    translation.offer_helpers()
    address_of = machine.load(_known[symbol], _known)
    addresses = address_of(symbol), address_of(translation.environment_symbol(symbol))
    return translation.python_function(name, *addresses, _known[symbol].result)


@functools.cache
def _toolchain() -> str:
    versions = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__
    ours = [Path(str(module.__file__)).read_bytes() for module in (machine, translation)]
    return digest(versions, ours, platform.machine(), machine.processor(), bool(numba.config.BOUNDSCHECK))
