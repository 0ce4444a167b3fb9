"""The `@kernel` decorator, and the compiler and cache behind it.

numba alone optimises and emits a callee again for every level of callers above it, and its cache misses a change in
another file. Here numba only translates a kernel to LLVM's language (`translation`). Each kernel is then optimised
and emitted once (`machine`), and kept (`cache`) under a name that follows from all that went into it (`identity`).
"""

from relay87_protocols.jit.cache import CACHE_VARIABLE, cache_root, write_errors
from relay87_protocols.jit.kernels import fused_kernel, kernel, on_compilation, prepare, wide_kernel
from relay87_protocols.jit.progress import COMPILATION_NOTICE, reporting_compilation

__all__ = [
    "CACHE_VARIABLE",
    "COMPILATION_NOTICE",
    "cache_root",
    "fused_kernel",
    "kernel",
    "on_compilation",
    "prepare",
    "reporting_compilation",
    "wide_kernel",
    "write_errors",
]
