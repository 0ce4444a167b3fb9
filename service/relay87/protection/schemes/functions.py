"""The state of all the catalogue's functions, and the kernels that run them in turn.

A kernel cannot loop over functions of different types, so all are written out from the catalogue.
"""

from collections.abc import Callable
from typing import Any

from relay87.protection.schemes.catalogue import BESIDE_EVERY_SCHEME, FUNCTIONS, OF_SCHEME
from relay87.settings.model import Settings
from relay87.settings.transformer import SCHEMES, Transformer
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Struct

Functions: Any = type("Functions", (Struct,), {"__annotations__": {each.name: each.state for each in FUNCTIONS}})


def configure_functions(states: Any, settings: Settings, transformer: Transformer) -> None:
    running = {settings.scheme_of(transformer), *settings.shadow_schemes}
    for function in (*(each for scheme in running for each in OF_SCHEME[scheme]), *BESIDE_EVERY_SCHEME):
        states[function.name].enabled = True
        function.configure(states[function.name], settings, transformer)


def _write_kernel(name: str, parameters: str, calls: dict[str, tuple[Any, str]]) -> Callable[..., None]:
    """`calls` has a kernel for each function's name, with the arguments that follow its state."""
    lines = [f"def {name}(states, {parameters}):"]
    lines += [f"    if states.{each}.enabled: {each}(states.{each}, {rest})" for each, (_, rest) in calls.items()]
    names: dict[str, Any] = {"__name__": __name__} | {each: called for each, (called, _) in calls.items()}
    exec(compile("\n".join(lines), __file__, "exec"), names)
    return kernel(names[name])


_PLACES = {each.name: SCHEMES.index(scheme) for scheme in OF_SCHEME for each in OF_SCHEME[scheme]}
run_functions = _write_kernel(
    "run_functions",
    "measured, differential, watch, verdicts, tripping_scheme",
    {
        each.name: (
            each.run,
            f"measured, differential, watch, verdicts[{_PLACES.get(each.name, 'tripping_scheme')}]",
        )
        for each in FUNCTIONS
    },
)
finish_functions = _write_kernel(
    "finish_functions",
    "measured, differential",
    {each.name: (each.finish, "measured, differential") for each in FUNCTIONS if each.finish},
)
