"""Running the papers' cases: shared by their tests and by the table in docs/figures.md."""

import csv
import functools
from dataclasses import replace

import numpy as np

from relay87.acquisition.waveforms import VOLTAGES, Waveforms
from relay87.engine.engine import Engine
from relay87.engine.offline.outcome import Taps, replay_waveforms
from relay87.engine.offline.replay import Replay
from relay87.engine.outputs.trace import signal_table
from relay87.engine.replay_file import replay_file
from relay87.settings.load import load_settings
from relay87.settings.vector_group import parse_vector_group
from relay87.testset.emulator.steady_load import steady_load
from relay87.testset.simulator import load_scenario, simulate
from relay87.testset.simulator.scenario_file import scenario_from_data
from relay87_protocols.comtrade import read_comtrade

COILS = ("ab", "bc", "ca")
PAPER_SCHEMES = ("second-harmonic", "even-harmonic", "ultra-saturation", "induced-voltage")
PRINTED_SECOND_HARMONIC = {"second_harmonic": {"slope": False, "cross_block_cycles": 0}}
PRINTED_ULTRA_SATURATION = {"ultra_saturation": {"slope": False, "cross_block_cycles": 0, "least_fifth_percent": 0}}
PLAIN_15_PERCENT = {"ultra_saturation": {"slope": False, "cross_block_cycles": 0, "seventh_to_fifth": False}}
PRINTED_INDUCED_VOLTAGE = {
    "induced_voltage": {"current_supervision": False, "tap_range_percent": 0, "split_doubt_percent": 0}
}


@functools.cache
def preset(name):
    return simulate(load_scenario(name))


def adjusted(settings, scheme, **tables):
    """`scheme` trips, and each keyword replaces one of the transformer's tables."""
    [transformer] = settings.transformer
    changed = type(transformer).model_validate(dict(transformer) | tables)
    return settings.model_copy(update={"transformer": (changed,)}).with_scheme(scheme)


def decide(simulation, scheme, waveforms=None, **tables):
    settings = adjusted(simulation.settings, scheme, **tables)
    return replay_waveforms(settings, settings.transformer[0], waveforms or simulation.waveforms)


def labelled_outcomes(folder, scheme, **tables):
    """For each record: its label, its outcome, and its system's rated frequency."""
    with (folder / "labels.csv").open() as labels:
        for label in csv.DictReader(labels):
            settings = adjusted(_settings(folder / label["settings"]), scheme, **tables)
            [outcome] = replay_file(folder / label["record"], settings, lambda _: None)
            yield label, outcome, settings.frequency_hz


_settings = functools.cache(load_settings)


def estimation_error(stretches, winding, rate_hz, true_a):
    """The largest error of a delta's estimated currents, as a share of their true peak."""
    time_s = np.concatenate([each.instant_s for each in stretches])
    estimated_a = np.array(
        [np.concatenate([each.analog[f"{winding}.i_{coil}"] for each in stretches]) for coil in COILS]
    )
    judged = time_s > 0.04  # the relay has started by then
    expected_a = np.array([_between_samples(column, time_s * rate_hz) for column in true_a.T])
    return np.abs(estimated_a - expected_a)[:, judged].max() / np.abs(true_a).max()


def _between_samples(values, places):
    """Cubic interpolation, since a straight line would cut the peaks of a slowly sampled waveform."""
    whole = np.clip(np.floor(places).astype(int), 1, len(values) - 3)
    before, left, right, after = (values[whole + step] for step in (-1, 0, 1, 2))
    share = places - whole
    bend = (2 - share) * (before - 2 * left + right) + (1 + share) * (left - 2 * right + after)
    return left + share * (right - left) - share * (1 - share) * bend / 6


def simulated_estimation_error(simulation):
    stretches, settings = [], simulation.settings
    replay_waveforms(settings, settings.transformer[0], simulation.waveforms, Taps(signals=stretches.append))
    return max(
        estimation_error(stretches, winding, simulation.waveforms.rate_hz, true_a)
        for winding, true_a in simulation.delta_currents_a.items()
    )


def recorded_estimation_error(path):
    """For a record of ../shared/tertiary."""
    stretches, record = [], read_comtrade(path)
    replay_file(path, load_settings(path.with_name("t500.toml")), lambda _: None, Taps(signals=stretches.append))
    channels = {channel.name: channel.values for channel in record.analog}
    true_a = np.column_stack([channels[f"TV I{coil.upper()} true"] for coil in COILS])
    return estimation_error(stretches, "TV", 4800, true_a)


def drift_error(duration_s, offset_share=0.001, rate_hz=1920):
    """The largest error, as a share of the rated RMS winding current, under noisy load with one voltage offset."""
    settings = preset("kang-2007-case-3").settings.with_scheme("even-harmonic")
    [transformer] = settings.transformer
    values = steady_load(transformer, 60, rate_hz, min(duration_s, 20), 0.9).values.copy()
    peak_v = np.sqrt(2) * transformer.rated_phase_voltage_v(transformer.winding[0])
    values[:, 0, VOLTAGES] += 3e-4 * peak_v * np.random.default_rng(1).standard_normal((len(values), 3))
    values[:, 0, VOLTAGES.start] += offset_share * peak_v
    engine, worst_pu = Engine(settings), [0.0]
    circulating_pu = signal_table(engine.bays[0].history)[:, engine.signal_names[0].index("circulating_pu")]
    replay = Replay(
        engine, lambda: worst_pu.append(np.abs(circulating_pu).max())
    )  # balanced load circulates nothing
    for _ in range(round(duration_s * rate_hz / len(values))):
        replay.feed_waveforms(Waveforms(rate_hz, values))
    assert engine.bays[0].protection.watch.delta_currents.from_voltages
    return np.sqrt(2) * np.max(worst_pu)


def varied(base, vector_group="YNd11", stated=True, **tables):
    """A preset with some tables replaced, on a 40 MVA transformer whose leakage may be stated or left to guess."""
    data = load_scenario(base).model_dump(exclude_defaults=True) | tables
    plate = {"name": "T1", "rated_mva": 40, "vector_group": vector_group, "impedance_percent": 12}
    windings = _windings(vector_group, (0.002 + 0.06j, 0.002 + 0.06j, 0.002 + 0.1j), stated)
    simulation = simulate(scenario_from_data(data | {"transformer": plate | {"winding": windings}}))
    if "a" not in vector_group:
        return simulation
    # The simulator gives those impedances to the series and common coils; the relay takes the star equivalent.
    co_ratio = 1 - 33 / 110
    common_pu = (0.002 + 0.06j) / co_ratio**2
    arms_pu = 0.004 + 0.12j - co_ratio * common_pu, co_ratio * common_pu, 0.002 + 0.1j + (1 - co_ratio) * common_pu
    named = zip(simulation.settings.transformer[0].winding, _windings(vector_group, arms_pu, stated), strict=True)
    windings = [winding.model_copy(update=keys) for winding, keys in named]
    return replace(simulation, settings=adjusted(simulation.settings, "default", winding=windings))


def _windings(vector_group, impedances_pu, stated):
    windings = []
    for index, connection in enumerate(parse_vector_group(vector_group)):
        name, rated_kv = (("HV", 110), ("LV", 33), ("TV", 11))[index]
        ohm = impedances_pu[index] * rated_kv**2 / 40 * (3 if connection.kind == "delta" else 1)
        own = {"resistance_ohm": ohm.real, "leakage_mh": 1e3 * ohm.imag / (2 * np.pi * 50)} if stated else {}
        windings.append({"name": name, "rated_kv": rated_kv} | own)
    return windings
