"""The simulator beside ngspice, on the circuits behind the reference records.

Four circuits are solved; RELAY87_ALL_CIRCUITS=1 takes all of them, and `-s` prints each difference.
"""

import json
import os
import runpy
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from relay87.testset.simulator import Scenario, simulate
from tests.support.programs import need

KINDS = (
    *("load", "inrush", "inrush-low-harmonic", "inrush-loaded", "inrush-sympathetic", "inrush-bus-vt"),
    *("overexcitation", "external", "external-ct-saturation", "turn-to-turn", "turn-to-turn-small"),
    *("turn-to-ground", "terminal", "terminal-ct-saturation", "energise-onto-fault", "external-then-internal"),
)
ALL = [f"{kind}-{number:02}.cfg" for kind in KINDS for number in range(1, 7)]
SOME = [
    "inrush-loaded-03.cfg",
    "overexcitation-02.cfg",
    "energise-onto-fault-02.cfg",
    "external-then-internal-01.cfg",
]
RECORDS = ALL if os.environ.get("RELAY87_ALL_CIRCUITS") else SOME
START_UP_S = EVENT_S = 0.2
IDEAL_CT = {"limit_pu": 1e6, "time_constant_s": 1e6}
SIDES = {"HV": 1, "LV": 2}


def shunt_fault(fault, kind):
    phases = {"LG": "0G", "LL": "01", "LLG": "01G", "3P": "012G"}[fault["type"]]
    return {
        "at_s": EVENT_S + fault.get("after", 0),
        "kind": kind,
        "winding": SIDES[fault["side"]],
        "phases": "".join(each if each == "G" else "ABC"[(int(each) + fault["phase"]) % 3] for each in phases),
        "resistance_pu": fault["r"],
        "clear_after_s": fault.get("clear"),
    }


def winding_fault(fault):
    first, *second = fault["cuts"]
    return {
        "at_s": EVENT_S + fault.get("after", 0),
        "kind": "turn-to-turn" if second else "turn-to-ground",
        "winding": SIDES[fault["side"]],
        "phases": "ABC"[fault["phase"]],
        "position_percent": 100 * first,
        "resistance_pu": fault["r"],
    } | ({"turns_percent": 100 * (second[0] - first)} if second else {})


def scenario_of(circuit):
    """Without hysteresis, CTs, filter or noise, as the netlist is."""
    plate = circuit["transformer"]
    windings = [{"name": "HV", "rated_kv": 100}, {"name": "LV", "rated_kv": 20}]
    source = {"voltage_pu": circuit["volts"], "reactance_pu": circuit["xs"], "x_over_r": circuit["source_xr"]}
    sides = [
        {"source": source, "breaker": "open" if circuit.get("energise") else "closed", "ct": IDEAL_CT},
        {"load_pu": circuit["load"], "power_factor": circuit["pf"], "ct": IDEAL_CT},
    ]
    data = {
        "frequency_hz": plate["hz"],
        "transformer": {
            "name": "T1",
            "rated_mva": 50,
            "vector_group": plate["group"],
            "impedance_percent": 100 * plate["z"],
            "x_over_r": plate["xr"],
            "winding": windings,
        },
        "system": {"frequency_offset_hz": circuit["hz"] - plate["hz"], "angle_deg": circuit["angle"]},
        "core": {
            "knee_pu": plate["knee"],
            "saturated_reactance_pu": plate["xsat"],
            "zero_sequence_reactance_pu": plate["x0"] / 3,  # the netlist divides the sum of three fluxes by it
            "coercive_current_pu": 0,
            "remanence_pu": circuit.get("remanence", (0, 0, 0)),
        },
        "windings": {"tap_percent": 100 * plate["tap"], "first_leakage_share": plate["split"]},
        "side": sides,
        "merging_unit": {"filter_hz": 0, "current_noise_pu": 0, "voltage_noise_pu": 0},
        "fault": [
            shunt_fault(circuit[f"{kind}_fault"], kind)
            for kind in ("external", "terminal")
            if f"{kind}_fault" in circuit
        ],
    }
    if "winding_fault" in circuit:
        data["fault"].append(winding_fault(circuit["winding_fault"]))
    if circuit.get("infeed"):
        voltage_pu = circuit["volts"] / (1 + plate["tap"])
        sides[1]["source"] = {
            "voltage_pu": voltage_pu,
            "reactance_pu": circuit["infeed"],
            "lead_deg": -np.degrees(0.08),
        }
    if circuit.get("energise"):
        delays_ms = [1e3 * delay_s for delay_s in circuit["scatter"]]
        data["switching"] = [{"at_s": EVENT_S, "action": "close", "pole_delay_ms": delays_ms}]
    if "overvoltage" in circuit:
        data["overvoltage"] = {"at_s": EVENT_S, "factor": circuit["overvoltage"], "rise_s": circuit["rise"]}
    if "neighbour" in circuit:
        data["neighbour"] = {"at_s": EVENT_S, "remanence_pu": circuit["neighbour"]}
    if not any(event in data and data[event] for event in ("fault", "switching", "overvoltage", "neighbour")):
        data["overvoltage"] = {"at_s": EVENT_S, "factor": 1}  # the angle is that at the first event
    return Scenario.model_validate(data)


@pytest.fixture(scope="module")
def circuits(shared):
    lines = (shared / "records/circuits.jsonl").read_text().splitlines()
    return {circuit["record"]: circuit for circuit in map(json.loads, lines)}


@pytest.fixture(scope="module")
def solutions(shared, circuits):
    """ngspice's, two at a time."""
    need("ngspice")
    netlist, pool = runpy.run_path(str(shared / "ngspice/circuit.py")), ThreadPoolExecutor(2)
    yield {record: pool.submit(netlist["run"], circuits[record]) for record in RECORDS}
    pool.shutdown(cancel_futures=True)


def test_the_full_run_leaves_no_circuit_out(circuits):
    assert set(circuits) == set(ALL)


@pytest.mark.parametrize("record", RECORDS)
def test_every_sample_of_every_current_is_within_5_percent_of_the_peak(circuits, solutions, record):
    time_s, theirs = solutions.pop(record).result()
    simulation = simulate(scenario_of(circuits[record]))
    transformer, waveforms = simulation.settings.transformer[0], simulation.waveforms
    samples_s = START_UP_S + np.arange(len(waveforms.values)) / waveforms.rate_hz
    expected = np.array([[np.interp(samples_s, time_s, theirs[f"{side} I{p}"]) for p in "ABC"] for side in SIDES])
    peaks_a = np.sqrt(2) * np.array([transformer.rated_current_a(each) for each in transformer.winding])
    ours = waveforms.values[:, :, :3].transpose(1, 2, 0) / peaks_a[:, None, None]
    difference = np.abs(ours - expected).max() / np.abs(expected).max()
    print(f"{record}: {circuits[record]['transformer']['group']}, {difference:.2%}")
    assert difference < 0.05
