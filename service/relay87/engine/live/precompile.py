"""Compiling in a child process, which takes the compiler's half gigabyte away with it, or works on a second core."""

import ctypes
import functools
import os
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from relay87.engine.live.thread import compile_loop
from relay87.engine.state import blank_state
from relay87.engine.timekeeping import keep_time
from relay87.protection.schemes.protection import Protection, protect
from relay87_protocols.jit import cache_root, on_compilation, prepare, reporting_compilation

_PR_SET_PDEATHSIG = 1
_CHILD = [sys.executable, "-P", "-m", __name__]
_FROM_THE_END = "from-the-end"


class _NotCached(Exception):
    pass


def prepare_live_loop(announce: Callable[[str], None]) -> None:
    """Returns once the loop is loaded. If it has to be compiled, `announce` hears so, and how far that is."""
    try:
        with on_compilation(_refuse):
            compile_loop()
    except _NotCached:
        if cache_root() is not None:
            # In its own session, so that Ctrl-C reaches the parent alone. If it fails, we compile here instead.
            with subprocess.Popen(_CHILD, stdout=subprocess.PIPE, text=True, start_new_session=True) as child:
                try:
                    for line in child.stdout or ():
                        announce(line.strip())
                except BaseException:
                    child.kill()
                    raise
        with reporting_compilation(announce):
            compile_loop()


@contextmanager
def help_from_a_second_core() -> Iterator[None]:
    """Once anything has to be compiled, a child compiles the kernels that the engine comes to last, for the cache."""
    with ExitStack() as stack:

        @functools.cache
        def start() -> None:
            command = [*_CHILD, _FROM_THE_END]  # if it fails, we meet the same error, and report it
            child = subprocess.Popen(command, stderr=subprocess.DEVNULL, start_new_session=True)
            stack.callback(stack.enter_context(child).kill)

        if len(os.sched_getaffinity(0)) > 1 and cache_root() is not None:
            stack.enter_context(on_compilation(start))
        yield


def _refuse() -> None:
    raise _NotCached


if __name__ == "__main__":
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
    if sys.argv[1:] == [_FROM_THE_END]:
        prepare(protect, Protection.new())
        prepare(keep_time, blank_state(), 0)
    else:
        with reporting_compilation(lambda line: print(line, flush=True)):
            compile_loop()
