"""From a nameplate to the model's impedances, and to settings with which a relay reads the simulation."""

import re
from typing import Any, TypeVar

from relay87.settings.fields import Section
from relay87.settings.model import Settings
from relay87.settings.plant import USUAL_IMPEDANCE_PERCENT, USUAL_X_OVER_R, stated_pu
from relay87.settings.tables.winding import Winding
from relay87.settings.transformer import Transformer
from relay87.testset.simulator.scenario import Scenario
from relay87.testset.simulator.stated_plant import within_tap_range

Table = TypeVar("Table", bound=Section)

LEAST_LEAKAGE_PU = 0.002  # a star equivalent may have a negative arm, but a coil that can be faulted may not

USUAL_TRANSFORMER = Transformer(
    name="T1",
    rated_mva=40,
    vector_group="YNd11",
    impedance_percent=USUAL_IMPEDANCE_PERCENT,
    x_over_r=USUAL_X_OVER_R,
    winding=(Winding(name="HV", rated_kv=110), Winding(name="LV", rated_kv=20)),
)


def rated_kvs(transformer: Transformer) -> list[float]:
    """One for each connection. Any voltage serves for a buried tertiary that the nameplate leaves out."""
    listed = [winding.rated_kv for winding in transformer.winding]
    return [*listed, min(listed) / 3][: len(transformer.connections)]


def leakage_impedances_pu(scenario: Scenario, transformer: Transformer) -> list[complex]:
    """Each winding's own impedance: what the nameplate states, and the scenario's where it is silent."""
    windings, share = scenario.windings, scenario.windings.first_leakage_share
    reactances, resistances = stated_pu(transformer, scenario.frequency_hz)
    total = (transformer.impedance_percent or USUAL_IMPEDANCE_PERCENT) / 100
    first, second = reactances.get(0), reactances.get(1)
    if first is not None and second is not None:
        total = max(first + second, 2 * LEAST_LEAKAGE_PU)
    elif first is None:
        first = total * share if second is None else total - second
    first = min(max(first, LEAST_LEAKAGE_PU), total - LEAST_LEAKAGE_PU)
    third = max(reactances.get(2, windings.tertiary_reactance_pu), LEAST_LEAKAGE_PU)
    usual_resistance = total / (transformer.x_over_r or USUAL_X_OVER_R) / 2
    scale = 1 + windings.impedance_error_percent / 100
    return [
        scale * complex(resistances.get(index, usual_resistance), reactance)
        for index, reactance in enumerate([first, total - first, third][: len(transformer.connections)])
    ]


def relay_settings(scenario: Scenario, transformer: Transformer) -> Settings:
    """The transformer as it was given, with stream and channel names added where it has none."""
    windings = list(transformer.winding)
    for index, winding in enumerate(transformer.measured_windings):
        names = _source_names(transformer, index, has_vts=scenario.side_of(index).vt != "none")
        further = tuple(
            _filled(ct, _ct_set_names(transformer, index, place)) for place, ct in enumerate(winding.ct)
        )
        windings[index] = _filled(winding, names).model_copy(update={"ct": further} if further else {})
    return Settings(
        frequency_hz=scenario.frequency_hz,
        phase_rotation=scenario.system.phase_rotation,
        transformer=(transformer.model_copy(update={"winding": tuple(windings)}),),
    )


def with_stream_names(transformer: Transformer) -> Transformer:
    """With an svID for each CT set that names none."""
    windings = list(transformer.winding)
    for index, winding in enumerate(transformer.measured_windings):
        further = tuple(
            _filled(ct, {"sv_id": _sv_id(transformer, index, place + 2)}) for place, ct in enumerate(winding.ct)
        )
        windings[index] = _filled(winding, {"sv_id": _sv_id(transformer, index)}).model_copy(update={"ct": further})
    return transformer.model_copy(update={"winding": tuple(windings)})


def fitted_to(scenario: Scenario, settings: Settings) -> Scenario:
    """A drawn scenario with the phase rotation, the VTs and the tap range that its transformer's settings state."""
    scenario, sides = within_tap_range(scenario, settings.transformer[0]), []
    for side, winding in zip(scenario.side, settings.transformer[0].measured_windings, strict=True):
        drawn = "terminal" if side.vt == "none" else side.vt
        place = drawn if winding.vt_location == "unknown" else winding.vt_location
        sides.append(
            side.model_copy(update={"vt": "none" if winding.sv_voltages == () and not winding.vt else place})
        )
    return scenario.model_copy(update={"side": tuple(sides)}).rotating(settings.phase_rotation)


def _filled(table: Table, names: dict[str, Any]) -> Table:
    return table.model_copy(
        update={key: value for key, value in names.items() if getattr(table, key) in (None, False)}
    )


def _sv_id(transformer: Transformer, index: int, ct_set: int = 1) -> str:
    stem = re.sub(r"[^A-Za-z0-9]", "", transformer.name + transformer.winding[index].name)
    return f"{stem[:100]}MU0{index + 1}0{ct_set}"


def _label(name: str) -> str:
    return " ".join(name.replace(",", " ").split())  # COMTRADE cannot quote a comma


def _ct_set_names(transformer: Transformer, index: int, place: int) -> dict[str, Any]:
    winding = transformer.winding[index]
    label = _label(f"{winding.name}.{winding.ct[place].name}")
    return {
        "sv_id": _sv_id(transformer, index, place + 2),
        "record_currents": tuple(f"{label} I{phase}" for phase in "ABC"[: transformer.phase_count]),
    }


def _source_names(transformer: Transformer, index: int, has_vts: bool) -> dict[str, Any]:
    winding, phases = transformer.winding[index], "ABC"[: transformer.phase_count]
    label = _label(winding.name)
    names: dict[str, Any] = {
        "sv_id": _sv_id(transformer, index),
        "record_currents": tuple(f"{label} I{phase}" for phase in phases),
    }
    if has_vts:
        names["record_voltages"] = tuple(f"{label} V{phase}" for phase in phases)
    else:
        names["sv_voltages"] = ()
    if winding.has_neutral_ct:
        names |= {"sv_neutral": True, "record_neutral": f"{label} IN"}
    return names
