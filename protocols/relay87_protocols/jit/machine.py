"""From LLVM's language to machine code in this process."""

import functools
import os
import platform
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import llvmlite.binding as llvm

SYMBOL_PREFIX = "kernel."
_INLINED_INSTRUCTIONS = 120  # beside a longer kernel, the cost of calling it is lost
_X86_64_V2 = ("cx16", "popcnt", "sahf", "sse3", "sse4.1", "sse4.2", "ssse3")
_X86_64_V3 = (*_X86_64_V2, "avx", "avx2", "bmi", "bmi2", "f16c", "fma", "lzcnt", "movbe", "xsave")

_loaded: list[object] = []  # code is freed with its owner


class Code(NamedTuple):
    """One kernel for one set of argument types."""

    symbol: str
    bitcode: bytes
    object_file: bytes  # empty for a short kernel: its callers take it in
    needs: tuple[str, ...]  # the symbols of the kernels that it calls and has not taken in
    result: Any  # the type that it returns; for an entry from Python, the objects that it needs to return it


@functools.cache
def processor(is_wide: bool = False) -> str:
    """A level of the instruction set, not this very processor, whose flags a microcode update may change."""
    if stated := os.environ.get("NUMBA_CPU_NAME"):
        return stated
    levels = {"x86-64-v3": _X86_64_V3} if is_wide else {}
    for level, flags in (levels | {"x86-64-v2": _X86_64_V2}).items():
        if platform.machine() == "x86_64" and all(map(llvm.get_host_cpu_features().get, flags)):
            return level
    return "generic"


def build(
    symbol: str, module: Any, result: Any, known: Mapping[str, Code], may_inline: bool, fused_for: str | None
) -> Code:
    """Optimises `module`, of which only what is named after `symbol` stays visible.

    It takes in the short kernels that it calls. Fused for a processor, it takes in all, and all that they call.
    """
    taken: dict[str, Code] = {}
    for callee in map(known.__getitem__, _kernels_called(module)):
        if fused_for:
            _with_callees(callee, known, taken)
        elif not callee.object_file:
            taken[callee.symbol] = callee
    for callee in taken.values():
        module.link_in(llvm.parse_bitcode(callee.bitcode))
    # numba numbers its helpers as it meets them, so in another process the same name may mean something else.
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and not value.name.startswith(symbol):
            value.linkage = "internal"
    target = _target(fused_for or processor())
    _optimise(module, target)
    needs, bitcode = _kernels_called(module), module.as_bitcode()
    is_short = may_inline and str(module).count("\n  ") <= _INLINED_INSTRUCTIONS
    return Code(symbol, bitcode, b"" if is_short else target.emit_object(module), needs, result)


def load(code: Code, known: Mapping[str, Code]) -> Callable[[str], int]:
    """Puts `code` into memory for good, with its own copy of all that it calls. Returns how to find a symbol there."""
    _loaded.append(engine := llvm.create_mcjit_compiler(llvm.parse_assembly(""), _new_target(processor())))
    for each in _with_callees(code, known, {}).values():
        engine.add_object_file(llvm.ObjectFileRef.from_data(each.object_file))
    engine.finalize_object()
    return engine.get_global_value_address


def _with_callees(code: Code, known: Mapping[str, Code], found: dict[str, Code]) -> dict[str, Code]:
    if code.symbol not in found:
        found[code.symbol] = code
        for callee in code.needs:
            _with_callees(known[callee], known, found)
    return found


def _kernels_called(module: Any) -> tuple[str, ...]:
    return tuple(
        each.name for each in module.functions if each.is_declaration and each.name.startswith(SYMBOL_PREFIX)
    )


def _optimise(module: Any, target: Any) -> None:
    _keep_loops_rolled()
    tuning = llvm.create_pipeline_tuning_options(speed_level=3)
    tuning.loop_vectorization = False  # our loops run over three phases
    tuning.slp_vectorization = True  # the two parts of a complex number
    builder = llvm.create_pass_builder(target, tuning)
    builder.getModulePassManager().run(module, builder)


@functools.cache
def _keep_loops_rolled() -> None:
    """Those of unknown length run over two or three inputs. Unrolled, they only fill the processor's caches."""
    llvm.set_option("relay87", "-unroll-runtime=false")


def _new_target(name: str) -> Any:
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(name, opt=3, jit=True)


_target = functools.cache(_new_target)
