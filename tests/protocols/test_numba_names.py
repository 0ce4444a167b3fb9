"""The names that `jit.translation` takes from inside numba. If one of these fails, numba has changed it."""

import ast
import ctypes
import inspect
import pkgutil
import re
from pathlib import Path

import numba
import numpy as np
import pytest
from numba import types

from relay87_protocols.jit import kernel, translation
from tests.compat import ROOT

# With the parameters that we pass by place. A change in their order would raise no error of its own.
FUNCTIONS = {
    "codegen:JITCodeLibrary": "codegen name",
    "codegen:JITCodeLibrary._optimize_functions": "self ll_module",
    "codegen:JITCodeLibrary._get_module_for_linking": "self",
    "compiler:compile_extra": "typingctx targetctx func args return_type flags locals library pipeline_class",
    "compiler_machinery:PassManager.add_pass_after": "self pass_cls location",
    "cpu:CPUContext.create_cpython_wrapper": "self library fndesc env call_helper release_gil",
    "cpu:CPUContext.insert_func_defn": "self defns",
    "funcdesc:FunctionDescriptor": "native modname qualname unique_name doc typemap restype calltypes args kws",
    "imputils:user_function": "fndesc libs",
    "typing:fold_arguments": "pysig args kws normal_handler default_handler stararg_handler",
}
FIELDS = {"_final_module", "_linking_libraries"}
LARGE = np.zeros(1 << 18)
GETPID = ctypes.CFUNCTYPE(ctypes.c_int)(("getpid", ctypes.CDLL(None)))


def translated(function, *arguments):
    """Past the cache, which would hide a change."""
    with translation.compiler_lock:
        return translation.translate(function, "probe", arguments)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_functions_take_what_we_pass(name):
    expected = FUNCTIONS[name].split()
    assert (
        list(inspect.signature(pkgutil.resolve_name(f"numba.core.{name}")).parameters)[: len(expected)] == expected
    )


def test_every_underscored_name_is_listed_here_and_exists():
    tree = ast.parse(Path(translation.__file__).read_text())
    used = {node.attr for node in ast.walk(tree) if isinstance(node, ast.Attribute)}
    used |= {node.name for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)}
    ours = {"_parameters", "_specialise", "_describe", "_declare", "_scale"}
    theirs = {name for name in used if name.startswith("_") and not name.endswith("__")} - ours
    assert FIELDS <= theirs <= FIELDS | {name.rpartition(".")[2] for name in FUNCTIONS}
    assert FIELDS <= vars(translation._Library("probe")).keys()


def test_no_other_module_reaches_inside_numba():
    for path in {*ROOT.glob("service/**/*.py"), *ROOT.glob("protocols/**/*.py")}:
        inside = bool(re.search(r"numba(\.core|\._[a-z]| import _)", path.read_text()))
        assert inside == (path.name == "translation.py"), path


def test_numba_optimises_through_the_method_that_we_replace_and_emits_nothing(monkeypatch):
    calls = []
    monkeypatch.setattr(translation._Library, "_optimize_functions", lambda *_: calls.append("replaced"))
    monkeypatch.setattr(translation._Library, "finalize", lambda library: calls.append("emitted"))
    module, result = translated(lambda value: value + 1.5, types.int64)
    assert (set(calls), result) == ({"replaced"}, types.float64)
    assert not module.get_function("probe").is_declaration


@pytest.mark.parametrize("function", [lambda: LARGE[7], lambda: GETPID()], ids=["array", "pointer"])
def test_an_address_in_this_process_is_refused_and_so_never_cached(function):
    with pytest.raises(TypeError, match="uses an address in this process"):
        translated(function)


def test_code_that_allocates_does_not_compile():
    with pytest.raises(Exception, match="NRT"):
        translated(lambda size: np.zeros(size)[0], types.int64)


def test_the_quick_key_tells_apart_whatever_has_another_type():
    layouts = [np.dtype([("a", "f8")]), np.dtype([("b", "f8")]), np.dtype([("a", "i8")])]
    values = [1, 1.0, True, (1, 2), np.zeros(2), np.zeros((2, 2)), np.zeros(4)[::2], np.frombuffer(bytes(8))]
    values += [np.zeros(1, layout)[0] for layout in layouts]
    assert len({translation.quick_type_key((value,)) for value in values}) == len(values)


def test_a_kernel_is_a_type_to_numba_with_defaults_and_named_arguments():
    @kernel
    def inner(value, factor=2.0):
        return value * factor

    @kernel
    def outer(value):
        return inner(value) / 0.0, inner(factor=3, value=value)

    assert isinstance(numba.typeof(inner), translation.KernelType)
    assert outer(2) == (np.inf, 6)


@pytest.mark.parametrize("product", [lambda real, phasor: real * phasor, lambda real, phasor: phasor * real])
def test_a_real_factor_scales_a_phasor_in_two_multiplications(product):
    module, result = translated(product, types.float64, types.complex128)
    assert (str(module).count(" fmul "), str(module).count(" fadd "), result) == (2, 0, types.complex128)
    assert kernel(product)(-2.5, 3 - 4j) == -7.5 + 10j
