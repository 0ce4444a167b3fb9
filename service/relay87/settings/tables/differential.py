"""The settings of the percentage differential, and of the published methods, which share its pickup and slopes."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from relay87.settings.fields import ANY_CASE, Number, Section


class Differential(Section):
    pickup_pu: Number = Field(0.25, ge=0.05, le=2)
    """Least operate current of 87R."""
    slope1_percent: Number = Field(25, ge=5, le=100)
    """Slope up to the breakpoint: covers taps and CT ratio error."""
    slope2_percent: Number = Field(60, ge=5, le=200)
    """Slope beyond the breakpoint: covers CT saturation."""
    breakpoint_pu: Number = Field(2, ge=0.5, le=20)
    """Restraint current at which the second slope starts."""
    restraint: Annotated[Literal["sum", "difference", "max"], ANY_CASE] = "sum"
    """Restraint current: k(|I1| + |I2|), k|I1 - I2|, or the largest magnitude."""
    restraint_factor: Number = Field(0.5, ge=0.25, le=1)
    """The k of `sum` and `difference`."""
    unrestrained_pu: Number = Field(10, ge=2, le=100)
    """Pickup of 87U, which ignores harmonics. Keep it above the largest inrush."""
    harmonic_mode: Annotated[Literal["restraint", "blocking"], ANY_CASE] = "restraint"
    """Whether even harmonics add to the restraint or block outright."""
    blocking: Annotated[Literal["independent", "common"], ANY_CASE] = "independent"
    """Whether a block in one phase holds that phase or all three."""
    second_harmonic: bool = True
    """Use the 2nd harmonic."""
    second_harmonic_percent: Number = Field(15, ge=5, le=100)
    """The share of 2nd harmonic that alone holds 87R."""
    fourth_harmonic: bool = True
    """Use the 4th harmonic."""
    fourth_harmonic_percent: Number = Field(15, ge=5, le=100)
    """The share of 4th harmonic that alone holds 87R."""
    fifth_harmonic: bool = True
    """Block on the 5th harmonic of overexcitation."""
    fifth_harmonic_percent: Number = Field(35, ge=5, le=100)
    """The share of 5th harmonic that blocks."""
    dc_blocking: bool = True
    """Block while the differential current keeps to one polarity."""
    dc_ratio: Number = Field(0.1, ge=0.01, le=0.9)
    """Block while the smaller half-wave's area is below this share of the larger's."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.slope2_percent < self.slope1_percent:
            raise ValueError("slope2_percent must not be below slope1_percent")
        return self


class SecondHarmonic(Section):
    second_harmonic_percent: Number = Field(30, ge=5, le=100)
    """The share of 2nd harmonic that blocks a phase."""
    cross_block_cycles: Number = Field(10, ge=0, le=1000)
    """How long a blocked phase may hold another that would trip; 0 keeps the phases apart."""
    slope: bool = True
    """Use the dual slope. The paper has only the pickup."""


class UltraSaturation(SecondHarmonic):
    second_harmonic_percent: Number = Field(15, ge=5, le=100)
    """The share of 2nd harmonic that blocks a phase."""
    seventh_to_fifth: bool = True
    """Also block on the ratio of 7th to 5th harmonic."""
    seventh_to_fifth_percent: Number = Field(20, ge=5, le=200)
    """The ratio that blocks."""
    least_fifth_percent: Number = Field(3, ge=0, le=50)
    """Below this share of 5th harmonic the ratio is not judged. 0 is the printed rule, which misses most faults."""
    settle_cycles: Number = Field(0.5, ge=0, le=20)
    """How long a phase must stay unblocked to trip."""


class InducedVoltage(Section):
    threshold_percent: Number = Field(5, ge=1, le=50)
    """Disagreement of the induced voltages, as a share of the rated peak, at which the counter rises."""
    count: Number = Field(4, ge=1, le=32)
    """The counter trips above this, at 32 samples a cycle; other rates keep the same time."""
    current_supervision: bool = True
    """Trip only with differential current. Without it a blown VT fuse trips, as it would in the paper."""
    tap_range_percent: Number = Field(10, ge=0, le=25)
    """How far the tap can go. It widens the threshold until the ratio is measured; 0 fixes the ratio."""
    split_doubt_percent: Number = Field(20, ge=0, le=50)
    """Without `leakage_mh`: how much of the impedance may lie in the other winding than an even split assumes."""


class PerWinding(Section):
    enabled: bool = False
    """Use 87W. It needs an earthed star with VTs and a delta, and the leakage of both."""
    pickup_pu: Number = Field(0.2, ge=0.05, le=2)
    """Least differential current of one limb."""
    delay_cycles: Number = Field(1, ge=0.5, le=100)
    """How long it must stand, free of even harmonics."""
