"""Has numba translate Python to LLVM's language, and stops it there. All use of numba's private names is here."""

import ctypes
import functools
import inspect
import operator
import sys
from collections.abc import Callable
from typing import Any

from numba import _dispatcher, _dynfunc, typeof, types
from numba.core import codegen, compiler, funcdesc, imputils, ir, typed_passes, typing
from numba.core.compiler_lock import global_compiler_lock
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.environment import Environment
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys
from numba.extending import intrinsic, models, register_model

compiler_lock = global_compiler_lock
quick_type_key = _dispatcher.compute_fingerprint  # raises NotImplementedError for a rare type
_SCALING = types.complex128(types.float64, types.complex128)

# numba spells out the arguments' types before each pass, which takes long for records that nest as ours do.
types.Record.__repr__ = lambda record: record.name


class _Library(codegen.JITCodeLibrary):  # type: ignore[misc]
    """Collects what numba would go on to optimise and emit."""

    def __init__(self, name: str) -> None:
        super().__init__(cpu_target.target_context.codegen(), name)

    def _optimize_functions(self, module: Any) -> None:
        pass

    def module(self) -> Any:
        for helper in dict.fromkeys(self._linking_libraries):
            if helper is not rtsys.library:
                self._final_module.link_in(helper._get_module_for_linking(), preserve=True)
        if any(each.name.startswith("numba.dynamic.globals") for each in self._final_module.global_variables):
            raise TypeError(
                f"{self.name} uses an address in this process: a ctypes pointer, or a large global array"
            )
        return self._final_module


class KernelType(types.Callable, types.Opaque):  # type: ignore[misc]
    """A kernel as its callers see it. `specialise` gives the symbol and the return type for argument types."""

    def __init__(self, function: Any, specialise: Callable[[tuple[Any, ...]], tuple[str, Any]]) -> None:
        self._parameters, self._specialise = inspect.signature(function), specialise
        super().__init__(f"kernel {function.__qualname__} at {id(self):#x}")

    def get_call_type(self, _context: Any, positional: Any, named: Any) -> Any:
        folded = typing.fold_arguments(
            self._parameters, positional, named, lambda _, __, kind: kind, lambda _, __, value: typeof(value), None
        )
        arguments = tuple(map(types.unliteral, folded))  # or each constant argument would get a copy of the kernel
        return typing.signature(self._specialise(arguments)[1], *arguments).replace(pysig=self._parameters)

    def get_call_signatures(self) -> tuple[list[Any], bool]:
        return [], True

    def get_impl_key(self, signature: Any) -> str:
        return _declare(self._specialise(signature.args)[0], signature.args, signature.return_type)


register_model(KernelType)(models.OpaqueModel)
imputils.lower_constant(KernelType)(lambda context, *_: context.get_dummy_value())


@intrinsic  # type: ignore[untyped-decorator]
def _scale(_typing_context: Any, _factor: Any, _phasor: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        parts = [builder.fmul(arguments[0], builder.extract_value(arguments[1], part)) for part in range(2)]
        return builder.insert_value(builder.insert_value(arguments[1], parts[0], 0), parts[1], 1)

    return _SCALING, generate


@register_pass(mutates_CFG=False, analysis_only=False)
class _ScalePhasors(FunctionPass):  # type: ignore[misc]
    """numba would make a real factor complex, and so take six operations where two will do."""

    _name = "scale_phasors"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for product in (each for each in block.find_exprs("binop") if each.fn is operator.mul):
                for factor, phasor in ((product.lhs, product.rhs), (product.rhs, product.lhs)):
                    if (state.typemap[factor.name], state.typemap[phasor.name]) == _SCALING.args:
                        product.fn, product.lhs, product.rhs = _scale, factor, phasor
                        product.static_lhs = product.static_rhs = ir.UNDEFINED
                        del state.calltypes[product]
                        state.calltypes[product] = _SCALING
        return True


class _Compiler(compiler.CompilerBase):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(_ScalePhasors, typed_passes.NopythonRewrites)
        passes.finalize()
        return [passes]


def translate(function: Any, symbol: str, arguments: tuple[Any, ...]) -> tuple[Any, Any]:
    """A module that defines `symbol`, and the type that it returns."""
    flags = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.nrt, flags.error_model = False, "numpy"  # without numba's runtime, code that allocates does not compile
    library = _Library(function.__qualname__)
    contexts = cpu_target.typing_context, cpu_target.target_context
    translated = compiler.compile_extra(*contexts, function, arguments, None, flags, {}, library, _Compiler)
    module = library.module()
    module.get_function(translated.fndesc.mangled_name).name = symbol
    return module, translated.signature.return_type


def translate_entry(symbol: str, callee: str, arguments: tuple[Any, ...], result: Any) -> tuple[Any, list[Any]]:
    """A module that lets Python call `callee` without the GIL, and the objects that it needs for the result."""
    cpu_target.target_context.refresh()
    library, description = _Library(symbol), _describe("_ZN6calleeE", arguments, result)
    environment = Environment(vars(sys.modules[__name__]))
    context = cpu_target.target_context.subtarget(enable_nrt=False, fndesc=description, environment=environment)
    with context.push_code_library(library):
        context.create_cpython_wrapper(library, description, environment, None, release_gil=True)
    module = library.module()
    module.get_function(description.mangled_name).name = callee
    module.get_function(description.llvm_cpython_wrapper_name).name = symbol
    module.get_global_variable(description.env_name).name = environment_symbol(symbol)
    return module, list(environment.consts)


def environment_symbol(entry_symbol: str) -> str:
    return f"{entry_symbol}.environment"


def python_function(name: str, address: int, environment_address: int, objects: list[Any]) -> Callable[..., Any]:
    """An entry that has been loaded, as a function."""
    environment = Environment(vars(sys.modules[__name__]))
    environment.consts.extend(objects)
    ctypes.c_void_p.from_address(environment_address).value = id(environment)
    return _dynfunc.make_function(sys.modules[__name__], name, "", address, environment, ())


@functools.cache
def offer_helpers() -> None:
    """Tells LLVM where numba's own C functions are."""
    rtsys.initialize(cpu_target.target_context)


def _describe(symbol: str, arguments: tuple[Any, ...], result: Any) -> Any:
    names = [f"argument{place}" for place in range(len(arguments))]
    return funcdesc.FunctionDescriptor(
        True, __name__, symbol, symbol, "", None, result, None, names, (),
        mangler=lambda *_, **__: symbol, argtypes=arguments, env_name="environment",
    )  # fmt: skip


@functools.cache
def _declare(symbol: str, arguments: tuple[Any, ...], result: Any) -> str:
    call = imputils.user_function(_describe(symbol, arguments, result), ())

    def lower(context: Any, *details: Any) -> Any:
        if not isinstance(context.active_code_library, _Library):
            raise TypeError("a kernel can be called from Python or from another kernel, but not from numba.njit")
        return call(context, *details)

    cpu_target.target_context.insert_func_defn([(lower, symbol, arguments)])
    return symbol
