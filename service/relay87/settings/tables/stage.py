"""The settings of one timed stage: a measured quantity, an optional direction, a pickup, a curve, and what it trips."""

from typing import Annotated, Literal, Self, get_args

from pydantic import Field, model_validator

from relay87.settings.fields import ANY_CASE, Label, Number, Section
from relay87.settings.tables.elements import Curve
from relay87.settings.tables.inputs import AS_CODE

FunctionName = Literal["50", "51", "51N", "51G", "46", "27", "59", "59N", "81U", "81O"]
CURRENT_FUNCTIONS = ("50", "51", "51N", "51G", "46")
FREQUENCY_FUNCTIONS = ("81U", "81O")
DEAD_PU = 0.2  # of voltage

_DIRECTIONAL_CODES = {"51": "67", "51N": "67N"}
STAGE_CODES = (*get_args(FunctionName), *_DIRECTIONAL_CODES.values())
_PICKUP_RANGES_PU = {
    "50": (0.1, 100),
    "51": (0.1, 20),
    "27": (1.25 * DEAD_PU, 1.2),
    "59": (0.25, 2),
    "59N": (0.02, 1),
}


class Stage(Section):
    name: Label
    """Names the stage in routes, inputs, groups and events: `LV.fast`, or `fast` for that of every winding."""
    function: Annotated[FunctionName, AS_CODE]
    """What it measures, and its element's code."""
    pickup_pu: Number | None = Field(None, ge=0.02, le=100)
    """Pickup of every function but 81."""
    pickup_hz: Number | None = Field(None, ge=30, le=80)
    """Pickup of 81U and 81O."""
    curve: Annotated[Curve, ANY_CASE] | None = None
    """Its time against the multiple of pickup. Without it, `iec-standard-inverse` for 51, 51N, 51G and 46, and
    `definite` for the others."""
    time_multiplier: Number | None = Field(None, ge=0, le=600)
    """TMS or time dial; with `definite`, the delay in seconds. Without it, 0 for 50 and 1 for the others."""
    direction: Annotated[Literal["in", "out"], ANY_CASE] | None = None
    """For 51 and 51N: operate only for a fault towards the transformer, or away from it. The code is then 67 or 67N."""
    angle_deg: Number = Field(45, ge=-90, le=90)
    """With a direction: by how much the current lags its polarising voltage in the middle of the operating sector."""
    inrush_blocking: bool | None = None
    """For currents: stop the timer during inrush. Without it, 51N, 51G and 46 do."""
    trips: bool = True
    """With `false`, only the stage's own GOOSE member operates, for a breaker outside the bay."""

    @model_validator(mode="after")
    def _keys_fit_the_function(self) -> Self:
        function, is_frequency = self.function, self.function in FREQUENCY_FUNCTIONS
        key, other = ("pickup_hz", "pickup_pu") if is_frequency else ("pickup_pu", "pickup_hz")
        if getattr(self, key) is None or getattr(self, other) is not None:
            raise ValueError(f"{function} needs {key}, and no {other}")
        least, most = _PICKUP_RANGES_PU.get(function, (0.02, 20))
        if not (is_frequency or least <= self.pickup <= most):
            raise ValueError(f"pickup_pu of {function} must be from {least:g} to {most:g} (found {self.pickup:g})")
        if self.direction and function not in _DIRECTIONAL_CODES:
            raise ValueError(f"direction does not apply to {function}, only to 51 and 51N")
        if not self.direction and self.angle_deg != type(self).model_fields["angle_deg"].default:
            raise ValueError("angle_deg needs a direction")
        if self.inrush_blocking and function not in CURRENT_FUNCTIONS:
            raise ValueError(f"inrush_blocking does not apply to {function}, which measures no current")
        if self.curve_in_force != "definite" and (is_frequency or function == "50"):
            raise ValueError(f"the curve of {function} must be definite")
        if self.curve_in_force != "definite" and self.multiplier < 0.025:
            raise ValueError('time_multiplier must be at least 0.025, unless curve = "definite"')
        return self

    @property
    def code(self) -> str:
        return _DIRECTIONAL_CODES[self.function] if self.direction else self.function

    @property
    def pickup(self) -> float:
        return self.pickup_hz or self.pickup_pu or 0.0

    @property
    def unit(self) -> str:
        return "Hz" if self.function in FREQUENCY_FUNCTIONS else "pu"

    @property
    def curve_in_force(self) -> Curve:
        return self.curve or ("iec-standard-inverse" if self.function in CURRENT_FUNCTIONS[1:] else "definite")

    @property
    def multiplier(self) -> float:
        return float(self.function != "50") if self.time_multiplier is None else self.time_multiplier

    @property
    def waits_in_inrush(self) -> bool:
        return self.function in CURRENT_FUNCTIONS[2:] if self.inrush_blocking is None else self.inrush_blocking

    @property
    def needs_voltages(self) -> bool:
        return bool(self.direction) or self.function not in CURRENT_FUNCTIONS
