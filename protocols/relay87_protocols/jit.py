"""Decorators that compile kernels with numba and cache them safely.

numba's own cache notices a change only in a kernel's own file, yet it freezes callees and constants from other
files. So each module gets a cache folder named after its source and that of everything it imports from us.
"""

import atexit
import functools
import hashlib
import os
import re
import shutil
import tempfile
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

CACHE_VARIABLE = "RELAY87_CACHE_DIR"
_OWN_IMPORT = re.compile(rb"^from (relay87[\w.]*) import (?:\(([^)]*)\)|(.*))", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compile a function of the protection plane. Without numba's runtime, code that allocates does not compile."""
    return _compile(function, _nrt=False)


def allocating_kernel(function: Function) -> Function:
    """Compile a function that may create arrays. Not for the protection plane."""
    return _compile(function)


def _compile(function: Function, **options: bool) -> Function:
    previous = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(module_cache(function.__module__))
    try:
        compiled = numba.njit(cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(
            function
        )
    finally:
        numba.config.CACHE_DIR = previous
    if specialise := getattr(compiled, "get_call_template", None):
        # Left alone, numba compiles a callee anew for each constant that is passed to it.
        compiled.get_call_template = lambda args, kws: specialise(tuple(map(numba.types.unliteral, args)), kws)
    return compiled


@functools.cache
def cache_root() -> Path:
    """The first folder that can be written, else a private one that lasts as long as the process."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 (never raises)
    numba_cache = os.environ.get("NUMBA_CACHE_DIR")
    for choice in (os.environ.get(CACHE_VARIABLE), numba_cache, f"{user_cache}/relay87"):
        if choice and not choice.startswith("~") and _is_writable(Path(choice)):
            return Path(choice)
    private = tempfile.mkdtemp(prefix="relay87-kernels-")
    atexit.register(shutil.rmtree, private, ignore_errors=True)
    os.environ[CACHE_VARIABLE] = private  # child processes share it
    return Path(private)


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
    return cache_root() / f"{module}-{digest.hexdigest()[:16]}"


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
