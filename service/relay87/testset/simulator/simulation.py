"""Runs a scenario, and gives what the merging units would send together with the truth behind it."""

import math
from dataclasses import dataclass, field

import numpy as np

from relay87.acquisition.waveforms import CHANNELS, NEUTRAL, VOLTAGES, Waveforms
from relay87.settings.model import Settings
from relay87.settings.problems import report
from relay87.settings.transformer import Transformer
from relay87.testset.simulator.bay import Bay
from relay87.testset.simulator.fault_size import fault_size
from relay87.testset.simulator.nameplate import USUAL_TRANSFORMER, relay_settings
from relay87.testset.simulator.scenario import Scenario
from relay87.testset.simulator.scenario_file import scenario_from_data
from relay87.testset.simulator.solver.instruments import Probe
from relay87.testset.simulator.solver.network import Equations, Flags
from relay87.testset.simulator.solver.transient import Transient
from relay87.testset.simulator.stated_plant import on_stated_plant
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Floats, Ints

SAMPLES_PER_CYCLE = 80
_NO_COLUMN = -1


@dataclass(frozen=True)
class Simulation:
    scenario: Scenario
    """As it was run, with its transformer, frequency and rate: saved, it repeats this simulation."""
    waveforms: Waveforms
    settings: Settings
    fault_s: float | None
    """Start of the first internal fault."""
    fault_differential_pu: float
    """The steady differential current that the internal fault alone draws; 0 without one."""
    fault_multiple: float
    """How many times the set characteristic of 87R, 87Q or 87N the currents then are, whichever is most."""
    delta_currents_a: dict[str, Floats]
    """By winding name, `[sample, (i_ab, i_bc, i_ca)]`: filtered like the waveforms, but free of CTs and noise."""
    conducting: dict[str, Flags] = field(default_factory=dict)
    """By the name of a breaker's CT set, for each sample: whether any of its poles is closed or still arcs."""


def simulate(
    scenario: Scenario,
    transformer: Transformer | None = None,
    frequency_hz: float | None = None,
    rate_hz: float | None = None,
    origin: str = "scenario",
    until_s: float = math.inf,
) -> Simulation:
    """A given transformer, rated frequency or sample rate replaces the scenario's. Errors name `origin`.

    With `until_s`, the waveforms end there, and are the first samples of the whole.
    """
    transformer = transformer or scenario.transformer or USUAL_TRANSFORMER
    frequency_hz = frequency_hz or scenario.frequency_hz
    rate_hz = rate_hz or scenario.rate_hz or SAMPLES_PER_CYCLE * frequency_hz
    replaced = {"transformer": transformer, "frequency_hz": frequency_hz, "rate_hz": rate_hz}
    scenario = scenario_from_data(dict(scenario) | replaced, origin)
    if problems := list(scenario.problems(transformer)):
        raise report(origin, problems)

    scenario = on_stated_plant(scenario, transformer)
    bay = Bay(scenario, transformer)
    equations = Equations(bay.network)
    measured, deltas = _measuring_probes(bay), _delta_probes(bay)
    probes = [*measured.values(), *(probe for three in deltas.values() for probe in three)]
    transient = Transient(bay, equations, probes, rate_hz)
    samples = transient.solve(round(min(scenario.duration_s, until_s) * rate_hz))
    fault, size = scenario.first_internal_fault, fault_size(bay, equations)
    return Simulation(
        scenario=scenario,
        waveforms=Waveforms(
            rate_hz, _instrument_values(bay, list(measured), samples, round(scenario.duration_s * rate_hz))
        ),
        settings=relay_settings(scenario, transformer),
        fault_s=fault.at_s if fault else None,
        fault_differential_pu=size.differential_pu,
        fault_multiple=size.multiple,
        delta_currents_a={
            name: samples[:, len(measured) + 3 * at :][:, :3].copy() for at, name in enumerate(deltas)
        },
        conducting={
            source.name: _conducting(bay, each.poles, transient.changes, len(samples), rate_hz)
            for source, each in zip(transformer.current_inputs, bay.switchgear, strict=True)
        },
    )


def _conducting(
    bay: Bay, poles: list[int], changes: list[tuple[float, int, bool]], count: int, rate_hz: float
) -> Flags:
    closed = np.repeat([[bay.network.switches[pole]] for pole in poles], count, axis=1)
    for at_s, switch, now in changes:
        if switch in poles:
            closed[poles.index(switch), math.ceil(at_s * rate_hz - 1e-6) :] = now
    return np.asarray(closed.any(axis=0))


def _measuring_probes(bay: Bay) -> dict[tuple[int, int], Probe]:
    """By current input and channel."""
    probes = {}
    for index, winding in enumerate(bay.transformer.measured_windings):
        side = bay.scenario.side_of(index)
        peak_a = math.sqrt(2) * bay.transformer.rated_current_a(winding)
        peak_v = math.sqrt(2) * bay.transformer.rated_phase_voltage_v(winding)
        for phase, pole in enumerate(bay.switchgear[index].poles):
            probes[index, phase] = Probe(pole, peak_a, side.ct, phase)
        if index in bay.wound.neutral_currents:
            probes[index, NEUTRAL] = Probe(bay.wound.neutral_currents[index], peak_a, side.neutral_ct)
        elif winding.has_neutral_ct:
            # An autotransformer's one star point may be declared on either side; any other carries nothing.
            shared = probes.get((0, NEUTRAL)) if bay.transformer.connections[index].kind == "auto" else None
            probes[index, NEUTRAL] = shared or Probe(0, 0.0)
        nodes = {"terminal": bay.wound.terminals[index], "bus": bay.switchgear[index].bus, "none": []}[side.vt]
        for phase, node in enumerate(nodes):
            gain = peak_v * (1 + side.vt_gain_error_percent[phase] / 100)
            probes[index, VOLTAGES.start + phase] = Probe(node.unknown, gain)
    for place, each in list(enumerate(bay.switchgear))[len(bay.transformer.measured_windings) :]:
        for phase, pole in enumerate(each.poles):
            probes[place, phase] = probes[each.winding, phase]._replace(unknown=pole, ct=each.ct)
    return probes


def _delta_probes(bay: Bay) -> dict[str, list[Probe]]:
    probes = {}
    for index, winding in enumerate(bay.transformer.winding):
        if bay.transformer.connections[index].kind == "delta":
            peak_a = math.sqrt(2 / 3) * bay.transformer.rated_current_a(winding)
            # Where each coil ends on the terminal before its own, i_ab is phase b's coil current, reversed.
            ahead, sign = (0, 1) if bay.wound.wirings[index].partner == 1 else (1, -1)
            coils = [bay.wound.coil_currents[index, (phase + ahead) % 3] for phase in range(3)]
            probes[winding.name] = [Probe(coil, sign * peak_a) for coil in coils]
    return probes


def _instrument_values(bay: Bay, places: list[tuple[int, int]], samples: Floats, whole: int) -> Floats:
    """The first columns of `samples`, each at its input and channel, with the noise of a run of `whole` samples."""
    transformer, unit = bay.transformer, bay.scenario.merging_unit
    rms = np.full((len(bay.switchgear), len(CHANNELS)), np.nan)
    for index, each in enumerate(bay.switchgear):
        winding = transformer.winding[each.winding]
        rms[index, : NEUTRAL + 1] = unit.current_noise_pu * transformer.rated_current_a(winding)
        rms[index, VOLTAGES] = unit.voltage_noise_pu * transformer.rated_phase_voltage_v(winding)
    columns = np.full(rms.shape, _NO_COLUMN)
    for column, place in enumerate(places):
        columns[place] = column
    noise = np.random.default_rng(bay.scenario.seed).standard_normal((len(places), whole))
    values = np.empty((len(samples), *rms.shape))
    _add_noise(samples, noise, columns.ravel(), rms.ravel(), values.reshape(len(samples), rms.size))
    return values


@kernel
def _add_noise(samples: Floats, noise: Floats, columns: Ints, rms: Floats, values: Floats) -> None:
    for row in range(len(samples)):
        for place, column in enumerate(columns):
            is_measured = column != _NO_COLUMN
            values[row, place] = samples[row, column] + noise[column, row] * rms[place] if is_measured else math.nan
