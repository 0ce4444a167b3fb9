"""The settings of breakers: which elements trip which, and breaker failure."""

from typing import Self

from pydantic import Field, model_validator

from relay87.settings.fields import Label, Number, Section
from relay87.settings.tables.inputs import ElementCode
from relay87.settings.tables.stage import STAGE_CODES


class BreakerFailure(Section):
    pickup_pu: Number = Field(0.1, ge=0.02, le=10)
    """A phase current above this shows that the breaker is still closed."""
    retrip_ms: Number | None = Field(None, ge=0, le=2000)
    """From the trip to a second command to the same breaker; off unless set."""
    delay_ms: Number = Field(150, ge=40, le=2000)
    """From the trip to the back-up trip: the breaker's time, 0.7 cycle for the detector, and a margin."""
    contact: bool = True
    """Where a trip finds too little current, as a Buchholz trip may, go by the breaker's position input."""

    @model_validator(mode="after")
    def _retrip_comes_first(self) -> Self:
        if self.retrip_ms is not None and self.retrip_ms >= self.delay_ms:
            raise ValueError("retrip_ms must be shorter than delay_ms")
        return self


class Route(Section):
    elements: tuple[ElementCode, ...] = ()
    """The elements that trip only these breakers. `87T` stands for every phase differential."""
    winding: Label | None = None
    """Only this winding's stages of them."""
    stages: tuple[str, ...] = ()
    """The single stages that trip only these breakers, such as `LV.fast`."""
    inputs: tuple[Label, ...] = ()
    """The `trip` inputs that trip only these breakers."""
    breakers: tuple[Label, ...] = Field(min_length=1)
    """Such as `["LV"]` or `["HV", "HV.tie"]`."""

    @model_validator(mode="after")
    def _routes_something(self) -> Self:
        if not (self.elements or self.stages or self.inputs):
            raise ValueError("needs elements, stages or inputs")
        if self.winding and (others := set(self.elements) - {*STAGE_CODES}):
            raise ValueError(f"winding does not apply to {', '.join(sorted(others))}, which no one winding has")
        return self
