"""Which elements the settings put in service, and why any is not."""

from collections.abc import Iterator
from dataclasses import dataclass

from relay87.protection.elements import Element
from relay87.protection.published_methods import summarise_published_methods
from relay87.settings.model import Settings
from relay87.settings.transformer import Transformer


@dataclass(frozen=True)
class ElementSummary:
    element: Element
    active: bool
    note: str  # its settings, or why it is off


def summarise_elements(settings: Settings, transformer: Transformer) -> Iterator[ElementSummary]:
    differential = transformer.differential
    slopes = f"slopes {differential.slope1_percent:g} and {differential.slope2_percent:g} %"
    yield ElementSummary(Element.RESTRAINED, True, f"pickup {differential.pickup_pu:g} pu, {slopes}")
    yield ElementSummary(Element.UNRESTRAINED, True, f"pickup {differential.unrestrained_pu:g} pu")
    yield from (ElementSummary(*each) for each in summarise_published_methods(settings, transformer))
    yield ElementSummary(Element.LOCKOUT, transformer.lockout, f"lockout = {str(transformer.lockout).lower()}")
