"""Which functions make up each scheme, and so which elements there are."""

from collections.abc import Iterator

from relay87.protection.elements.backup.breaker_failure import BREAKER_FAILURE
from relay87.protection.elements.backup.overexcitation import OVEREXCITATION
from relay87.protection.elements.backup.stages import STAGES
from relay87.protection.elements.backup.thermal import THERMAL
from relay87.protection.elements.backup.through_faults import THROUGH_FAULTS, summarise_through_faults
from relay87.protection.elements.declaration import Element, Function
from relay87.protection.elements.external import EXTERNAL
from relay87.protection.elements.papers.even_harmonic import EVEN_HARMONIC
from relay87.protection.elements.papers.harmonic_blocking import SECOND_HARMONIC, ULTRA_SATURATION
from relay87.protection.elements.papers.induced_voltage import INDUCED_VOLTAGE
from relay87.protection.elements.papers.per_winding import PER_WINDING
from relay87.protection.schemes.default import DEFAULT
from relay87.protection.schemes.trip_logic import LOCKOUT
from relay87.settings.groups import each_group
from relay87.settings.model import Settings
from relay87.settings.transformer import SchemeName, Transformer

OF_SCHEME: dict[SchemeName, tuple[Function, ...]] = {
    "default": (DEFAULT,),
    "even-harmonic": (EVEN_HARMONIC,),
    "second-harmonic": (SECOND_HARMONIC,),
    "ultra-saturation": (ULTRA_SATURATION,),
    "induced-voltage": (INDUCED_VOLTAGE,),
}
BESIDE_EVERY_SCHEME: tuple[Function, ...] = (
    PER_WINDING,
    OVEREXCITATION,
    STAGES,
    THERMAL,
    THROUGH_FAULTS,
)
_OF_THE_ENGINE: tuple[Element, ...] = (LOCKOUT, EXTERNAL, BREAKER_FAILURE)  # these also run between ticks

FUNCTIONS = (*(function for scheme in OF_SCHEME.values() for function in scheme), *BESIDE_EVERY_SCHEME)
_DECLARED = {*_OF_THE_ENGINE, *(element for function in FUNCTIONS for element in function.elements)}
ELEMENTS = tuple(sorted(_DECLARED, key=lambda element: element.number))


def elements_in(mask: int) -> list[Element]:
    return [element for element in ELEMENTS if mask >> element.number & 1]


def summaries(settings: Settings, transformer: Transformer) -> Iterator[tuple[str, str, bool, str]]:
    """Code, name, whether it is on, and its settings or why not: for each element, and the log that trips nothing."""
    for element in ELEMENTS:
        yield element.code, element.name, *element.summarise(settings, transformer)
    yield "", "through-fault log", *summarise_through_faults(transformer)


def element_codes(mask: int) -> list[str]:
    return [element.code for element in elements_in(mask)]


def in_service(settings: Settings, transformer: Transformer) -> list[Element]:
    """The elements that at least one setting group has."""
    groups = each_group(transformer)
    return [element for element in ELEMENTS if any(element.summarise(settings, each).active for each in groups)]
