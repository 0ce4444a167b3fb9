"""Every measured value, declared once. Metrics, MQTT, the page, the IED's model and the MMS server follow from this.

Phasors with their angles are not here: the page's diagrams and MMXU take them from `daemon/phasors.py`.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

from relay87.engine.state import Bay
from relay87.protection.elements.backup.thermal import Thermal
from relay87.protection.elements.backup.through_faults import ThroughFaults, withstand_pu2s
from relay87.protection.measuring.hot_spot import time_to_limit_s
from relay87.protection.measuring.measurements import IA, IN, VA
from relay87.settings.fields import once_per_table
from relay87.settings.transformer import Transformer

PANELS = {"thermal": "Temperatures", "through_faults": "Through faults"}  # by the table that a value needs
NODES = {"SPTR1": "transformer supervision", "ThfGGIO1": "through faults"}  # those that only measure
_AXES = ("winding", "ct_set", "phase")


@dataclass(frozen=True)
class View:
    """One transformer at one moment. What is not being measured is NaN, never its last value."""

    transformer: Transformer
    bay: Bay
    is_sampling: bool
    magnitudes_pu: list[list[float]]  # of the phasors, by row and channel

    @property
    def thermal(self) -> Thermal:
        return self.bay.protection.functions.thermal

    @property
    def log(self) -> ThroughFaults:
        return self.bay.protection.functions.through_faults

    @property
    def knows_heat(self) -> bool:
        return self.is_sampling and math.isfinite(self.thermal.hot_spot_c)

    def amperes(self, row: int, channel: int, winding: int) -> float:
        return (
            self.transformer.rated_current_a(self.transformer.winding[winding]) * self.magnitudes_pu[row][channel]
        )

    def volts(self, winding: int, phase: int) -> float:
        rated_v = self.transformer.rated_phase_voltage_v(self.transformer.winding[winding])
        return rated_v * self.magnitudes_pu[winding][VA + phase]


class Metric(NamedTuple):
    name: str
    meaning: str
    factor: float = 1.0
    label: tuple[str, str] | None = None  # a name and a value, where measurands share a metric


@dataclass(frozen=True)
class Measurand:
    path: str  # in JSON. It has a value for each {winding}, {ct_set} and {phase}; its first key may name a table.
    read: Callable[..., float]  # from a View, and the place of each of those
    digits: int | None = None  # after the point; None for a count or a flag
    metric: Metric | None = None
    title: str = ""  # on the page, whose plots show those without one
    unit: str = ""
    objects: tuple[str, ...] = ()  # over MMS; {number} is the winding's
    words: Callable[[float], str] | None = None  # on the page, in place of the number and its unit
    applies: Callable[..., object] | None = None  # to a Transformer, and the same places

    @property
    def axes(self) -> list[str]:
        return [axis for axis in _AXES if f"{{{axis}}}" in self.path]

    @property
    def table(self) -> str:
        first = self.path.partition(".")[0]
        return first if first in Transformer.model_fields else ""


class Instance(NamedTuple):
    """A measurand in one place."""

    measurand: Measurand
    places: tuple[int, ...]
    names: tuple[str, ...]  # of those places
    keys: tuple[str, ...]

    @property
    def title(self) -> str:
        return " ".join((*self.names, self.measurand.title))

    @property
    def objects(self) -> list[str]:
        return [each.format(number=sum(self.places[:1]) + 1) for each in self.measurand.objects]

    def read(self, view: View) -> Any:
        value, digits = self.measurand.read(view, *self.places), self.measurand.digits
        return value if digits is None else round(float(value), digits)


def _differential(key: str, meaning: str) -> Measurand:
    def read(view: View, phase: int) -> float:
        differential = view.bay.protection.differential
        return getattr(differential, f"{key}_pu")[phase] if view.is_sampling and differential.ready else math.nan

    return Measurand(f"{key}_pu.{{phase}}", read, 4, Metric(f"{key}_current_pu", meaning))


def _heat(read: Callable[[Thermal], float]) -> Callable[[View], float]:
    return lambda view: read(view.thermal) if view.knows_heat else math.nan


def _temperature(place: str, title: str, *objects: str) -> Measurand:
    meaning = "Ambient, top oil and hot spot, as the thermal model has them."
    metric = Metric("temperature_celsius", meaning, label=("place", place))
    read = _heat(lambda thermal: getattr(thermal, f"{place}_c"))
    return Measurand(f"thermal.{place}_c", read, 1, metric, title, "°C", objects)


def _time_to_limit_s(view: View) -> float:
    thermal, settings = view.thermal, view.transformer.thermal
    if not (settings and view.knows_heat):
        return math.nan
    return time_to_limit_s(thermal.model, thermal.working.heat, thermal.ambient_c, settings)


def _duty_percent(view: View, winding: int) -> float:
    return (
        100 * view.log.total_ka2s[winding].max() / (view.log.rated_ka2[winding] * withstand_pu2s(view.transformer))
    )


def _is_one_of_several(transformer: Transformer, winding: int, ct_set: int, _phase: int) -> bool:
    return bool(transformer.winding[winding].ct) and transformer.current_inputs[ct_set].winding_index == winding


_CURRENT = Metric("current_amperes", "Primary current, RMS of the fundamental.")
MEASURANDS = (
    Measurand(
        "frequency_hz",
        lambda view: view.bay.tracker.frequency_hz if view.is_sampling else math.nan,
        3,
        Metric("frequency_hertz", "The tracked frequency."),
    ),
    _differential("operate", "Differential current, per unit of rated current."),
    _differential("restraint", "Restraint current, per unit of rated current."),
    _differential("second_harmonic", "Second harmonic of the differential current."),
    Measurand(
        "windings.{winding}.current_a.{phase}",
        lambda view, winding, phase: view.amperes(winding, IA + phase, winding),
        2,
        _CURRENT,
    ),
    Measurand(
        "windings.{winding}.current_a.N",
        lambda view, winding: view.amperes(winding, IN, winding),
        2,
        _CURRENT._replace(label=("phase", "N")),
        applies=lambda transformer, winding: transformer.winding[winding].sv_neutral,
    ),
    Measurand(
        "windings.{winding}.voltage_v.{phase}",
        View.volts,
        1,
        Metric("voltage_volts", "Primary voltage to ground, RMS of the fundamental."),
    ),
    Measurand(
        "windings.{winding}.ct_sets.{ct_set}.current_a.{phase}",
        lambda view, winding, ct_set, phase: view.amperes(
            view.bay.protection.measured.input_rows[ct_set], IA + phase, winding
        ),
        2,
        Metric("ct_set_current_amperes", "The same for each CT set, where a winding has several."),
        applies=_is_one_of_several,
    ),
    _temperature("hot_spot", "Hot spot", "PTTR1.Tmp", "SPTR1.HPTmpClc"),
    _temperature("top_oil", "Top oil"),
    Measurand(
        "thermal.top_oil_measured",
        lambda view: bool(view.knows_heat and view.thermal.oil_is_measured),
        metric=Metric("top_oil_measured", "1 while the top oil comes from an input, 0 while it is calculated."),
        title="Top oil is",
        words=lambda is_measured: "measured" if is_measured else "calculated",
    ),
    _temperature("ambient", "Ambient"),
    Measurand(
        "thermal.load_pu",
        _heat(lambda thermal: thermal.working.heat.load_pu),
        4,
        Metric("thermal_load_pu", "True RMS of the most loaded line, per unit of its winding's rating."),
    ),
    Measurand(
        "thermal.time_to_limit_s",
        _time_to_limit_s,
        1,
        Metric("thermal_time_to_limit_seconds", "Until a limit of 49 at this load; +Inf if not within a day."),
        "Limit at this load",
        words=lambda time_s: "never" if time_s == math.inf else f"{time_s / 60:.0f} min",
    ),
    Measurand(
        "thermal.ageing_rate",
        _heat(lambda thermal: thermal.ageing_rate),
        6,
        Metric("ageing_rate", "How fast the paper ages: 1 at its rated hot-spot temperature."),
        "Ageing rate",
        objects=("SPTR1.AgeRte",),
    ),
    Measurand(
        "thermal.life_used_s",
        lambda view: view.thermal.in_service.heat.life_used_s,
        3,
        Metric("life_used_seconds_total", "Loss of life, as time at the rated pace. It outlasts a restart."),
        "Life used",
        words=lambda time_s: f"{time_s / 3600:.1f} h",
    ),
    Measurand(
        "through_faults.count",
        lambda view: int(view.log.count),
        metric=Metric("through_faults_total", "Through faults. It outlasts a restart, as do the next two."),
        title="Through faults",
        objects=("ThfGGIO1.IntIn1",),
        words=lambda count: f"{count} so far",
    ),
    Measurand(
        "through_faults.windings.{winding}.i2t_ka2s.{phase}",
        lambda view, winding, phase: view.log.total_ka2s[winding, phase],
        6,
        Metric("through_fault_i2t_total", "Their accumulated I²t, in A²s.", 1e6),
    ),
    Measurand(
        "through_faults.windings.{winding}.worst_i2t_ka2s",
        lambda view, winding: view.log.total_ka2s[winding].max(),
        6,
        title="worst line",
        unit="kA²s",
        objects=("ThfGGIO1.AnIn{number}",),
    ),
    Measurand(
        "through_faults.windings.{winding}.duty_percent",
        _duty_percent,
        3,
        Metric(
            "through_fault_duty_ratio", "The worst line's I²t over the withstand; NaN without an impedance.", 0.01
        ),
        "share of the withstand",
        "%",
    ),
)


@once_per_table
def instances_of(transformer: Transformer) -> tuple[Instance, ...]:
    return tuple(
        instance
        for each in MEASURANDS
        if not each.table or getattr(transformer, each.table)
        for instance in _instances(each, transformer)
    )


def _instances(measurand: Measurand, transformer: Transformer) -> Iterator[Instance]:
    every = {
        "winding": [each.name for each in transformer.measured_windings],
        "ct_set": transformer.breakers,
        "phase": list("ABC"[: transformer.phase_count]),
    }
    for places in product(*(range(len(every[axis])) for axis in measurand.axes)):
        if measurand.applies is None or measurand.applies(transformer, *places):
            names = {axis: every[axis][place] for axis, place in zip(measurand.axes, places, strict=True)}
            keys = tuple(key.format(**names) for key in measurand.path.split("."))
            yield Instance(measurand, places, tuple(names.values()), keys)
