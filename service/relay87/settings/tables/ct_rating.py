"""A CT's rating as its nameplate gives it, and the current at which it then saturates."""

import cmath
import math
import re
from typing import Self

from pydantic import Field, field_validator, model_validator

from relay87.settings.fields import Number, Section

LEAST_CT_LIMIT_PU = 20.0  # the default scheme is secure with CTs that saturate at no less
MOST_REMANENCE = 0.8  # of the saturation flux, in a core without a gap

_CLASS = re.compile(r"(?:5|10)PR?(?P<factor>[1-9][0-9]{0,2})|PXR?|C(?P<volts>[1-9][0-9]{1,3})|LINEAR")
_C_CLASS_FACTOR = 20  # times the rated current, at which a C class gives its voltage
_KNEE_SHARE = 0.8  # of the limiting voltage


class CtRating(Section):
    accuracy_class: str
    """Such as `5P20`, `10P10`, `5PR20`, `PX`, `PXR` or `C400`; `linear` for a sensor that cannot saturate."""
    primary_a: Number | None = Field(None, ge=1, le=100_000)
    """Rated primary current, of the tap in use. Every class but `linear` needs it."""
    secondary_a: Number | None = Field(None, ge=0.05, le=10)
    """Rated secondary current, usually 1 or 5. Every class but `linear` needs it."""
    rated_burden_va: Number | None = Field(None, gt=0, le=1000)
    """Rated burden. A P class needs it."""
    knee_v: Number | None = Field(None, ge=1, le=50_000)
    """Knee-point voltage. PX needs it."""
    resistance_ohm: Number | None = Field(None, ge=0, le=200)
    """Resistance of the secondary winding, hot. It is needed with `burden_ohm`."""
    burden_ohm: Number | None = Field(None, gt=0, le=1000)
    """What is connected: both leads and the merging unit. Without it, the rated burden. PX needs it."""

    @field_validator("accuracy_class")
    @classmethod
    def _is_for_protection(cls, text: str) -> str:
        plain = re.sub(r"[\s-]", "", text).upper()
        if not _CLASS.fullmatch(plain):
            raise ValueError("must be a protection class such as 5P20, 10P10, 5PR20, PX, PXR or C400, or linear")
        return "linear" if plain == "LINEAR" else plain

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.accuracy_class == "linear":
            return self
        is_px, is_c = self.accuracy_class.startswith("PX"), self.accuracy_class.startswith("C")
        own = ("knee_v", "resistance_ohm", "burden_ohm") if is_px else () if is_c else ("rated_burden_va",)
        if missing := [key for key in ("primary_a", "secondary_a", *own) if getattr(self, key) is None]:
            raise ValueError(f"the class {self.accuracy_class} needs {' and '.join(missing)}")
        if unused := [key for key in ("knee_v", "rated_burden_va") if getattr(self, key) and key not in own]:
            raise ValueError(f"{unused[0]} has no meaning for the class {self.accuracy_class}; leave it out")
        if self.burden_ohm and self.resistance_ohm is None:
            raise ValueError("burden_ohm needs resistance_ohm, since the CT drives its current through both")
        if self.primary_a and self.secondary_a and self.primary_a < self.secondary_a:
            raise ValueError("primary_a must not be below secondary_a")
        return self

    @property
    def limit_a(self) -> float:
        """The symmetrical primary current that just saturates it, with the burden that is connected."""
        if self.accuracy_class == "linear":
            return math.inf
        assert self.primary_a and self.secondary_a
        own_ohm, (factor, rated_ohm) = self.resistance_ohm or 0.0, self._rated_point(self.secondary_a)
        limit_v = self.knee_v / _KNEE_SHARE if self.knee_v else factor * self.secondary_a * abs(own_ohm + rated_ohm)
        return limit_v / self.loop_ohm * self.primary_a / self.secondary_a

    @property
    def loop_ohm(self) -> float:
        """Of the secondary winding and its burden together."""
        assert self.secondary_a
        return abs((self.resistance_ohm or 0.0) + (self.burden_ohm or self._rated_point(self.secondary_a)[1]))

    @property
    def most_remanence(self) -> float:
        """As a part of the saturation flux. A core with a gap has an R in its class."""
        return 0.0 if self.accuracy_class == "linear" else 0.1 if "R" in self.accuracy_class else MOST_REMANENCE

    def _rated_point(self, secondary_a: float) -> tuple[float, complex]:
        """The multiple of rated current and the burden at which the class is just met. PX has none."""
        match = _CLASS.fullmatch(self.accuracy_class)
        assert match
        if match["volts"]:
            volts = int(match["volts"])
            ohm = volts / (_C_CLASS_FACTOR * secondary_a)
            return _C_CLASS_FACTOR, cmath.rect(ohm, math.acos(0.5 if volts >= 100 else 0.9))
        burden_va = self.rated_burden_va or 0.0
        return int(match["factor"] or 0), cmath.rect(burden_va / secondary_a**2, math.acos(0.8) * (burden_va >= 5))
