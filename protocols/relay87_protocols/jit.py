"""A decorator that compiles kernels with numba and caches them safely.

numba's own cache notices a change only in a kernel's own file, yet it freezes callees and constants from other
files. So each module gets a cache folder named after its source and that of everything it imports from us.
"""

import atexit
import functools
import gc
import hashlib
import os
import re
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

CACHE_VARIABLE = "RELAY87_CACHE_DIR"
COMPILATION_NOTICE = "compiling kernels to machine code; this takes about a minute, and is kept for later runs"
_OWN_IMPORT = re.compile(rb"^from (relay87[\w.]*) import (?:\(([^)]*)\)|(.*))", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compile a function to machine code. Without numba's runtime, code that allocates does not compile."""
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
    with _numba_setting("CACHE_DIR", str(module_cache(function.__module__))):
        compiled = numba.njit(cache=cache_root() is not None, **options)(function)
    if specialise := getattr(compiled, "get_call_template", None):
        # Left alone, numba compiles a callee anew for each constant that is passed to it.
        compiled.get_call_template = lambda args, kws: specialise(tuple(map(numba.types.unliteral, args)), kws)
        compiled.compile = _compiling_briskly()(compiled.compile)
    return compiled


@contextmanager
def on_compilation(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` once, before the first kernel that is not in the cache is compiled."""

    class FirstCompilation(event.Listener):  # type: ignore[misc]
        heard = False

        def on_start(self, compilation: Any) -> None:
            if not self.heard and compilation.data["dispatcher"].py_func.__module__.startswith("relay87"):
                self.heard = True
                notify()

        def on_end(self, compilation: Any) -> None:
            pass

    with event.install_listener("numba:compile", FirstCompilation()):
        yield


@contextmanager
def _compiling_briskly() -> Iterator[None]:
    """Saves a third of the time. Our loops run over three phases, so vectorising them only bloats the code."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        with _numba_setting("LOOP_VECTORIZE", 0):
            yield
    finally:
        if collecting:
            gc.enable()


@contextmanager
def _numba_setting(name: str, value: object) -> Iterator[None]:
    previous = getattr(numba.config, name)
    setattr(numba.config, name, value)
    try:
        yield
    finally:
        setattr(numba.config, name, previous)


@functools.cache
def cache_root() -> Path | None:
    """The first folder that can be written, else a private one that lasts as long as the process."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 (never raises)
    stated = os.environ.get(CACHE_VARIABLE)
    for choice in [stated] if stated else [os.environ.get("NUMBA_CACHE_DIR"), f"{user_cache}/relay87"]:
        if choice and not choice.startswith("~") and _is_writable(Path(choice)):
            return Path(choice)
    for parent in (None, "/dev/shm"):
        with suppress(OSError):
            private = Path(tempfile.mkdtemp(prefix="relay87-kernels-", dir=parent))
            atexit.register(shutil.rmtree, private, ignore_errors=True)
            for entry in Path(stated).rglob("*.nb[ic]") if stated else ():  # numba reads only where it can write
                copy = private / entry.relative_to(str(stated))
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(entry, copy)
            os.environ[CACHE_VARIABLE] = str(private)  # child processes share it
            return private
    return None


@functools.cache
def module_cache(module: str) -> Path:
    """The cache folder for the kernels of `module` as its source now stands."""
    digest = hashlib.sha256(f"{numba.__version__} {numba.config.BOUNDSCHECK}".encode())
    reached, pending = set(), [module]
    while pending:
        if (name := pending.pop()) not in reached:
            reached.add(name)
            pending += _imports(name)
    for name in sorted(reached):
        digest.update(_source(name))
    return (cache_root() or Path()) / f"{module}-{digest.hexdigest()[:16]}"


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


@functools.cache
def _source(module: str) -> bytes:
    package, *parts = module.split(".")
    spec = find_spec(package) if package.startswith("relay87") else None
    if spec is None or spec.origin is None:
        return b""
    stem = Path(spec.origin).parent.joinpath(*parts)
    return next((path.read_bytes() for path in (stem / "__init__.py", Path(f"{stem}.py")) if path.is_file()), b"")


@functools.cache
def _imports(module: str) -> list[str]:
    """Our modules that `module` imports from. An imported name may be a module itself."""
    found = []
    for parent, bracketed, plain in _OWN_IMPORT.findall(_source(module)):
        names = [parent + b"." + name for name in re.findall(rb"\w+", bracketed or plain)]
        found += [name.decode() for name in (parent, *names) if _source(name.decode())]
    return found
