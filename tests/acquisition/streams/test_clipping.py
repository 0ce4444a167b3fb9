"""Currents beyond a merging unit's range."""

import numpy as np
import pytest

from relay87.acquisition.waveforms import CURRENTS
from relay87.testset.emulator.batches import merge
from relay87.testset.emulator.injector import inject
from relay87.testset.emulator.unpack import split_streams, unpack
from tests.support.bench import Bench, frames, tripping
from tests.support.nameplates import settings_with, transformer_toml
from tests.support.sv import dissect, frames_of
from tests.support.waves import FAULT_S, internal_fault, load, through_fault

BACKUP = "overcurrent = { instantaneous_pu = 12, pickup_pu = 2, time_multiplier = 0.05 }\nbreaker_failure = {}"
SETTINGS = settings_with(transformer_toml(windings=(BACKUP, "")))
RATED_CREST_KA = 0.2916  # on HV


def on_hv(batch, change):
    """`change` edits the counts and the qualities of HV's line currents, which are by sample and phase."""
    parts = []
    for stream, places in split_streams(batch):
        samples = unpack(batch.select(places))
        if stream.sv_id == "T1HV":
            change(samples.counts[:, 0, CURRENTS], samples.qualities[:, 0, CURRENTS])
        parts.append(samples.frames())
    return merge(parts)


def clipped(waveforms, limit_pu):
    return inject(frames(SETTINGS, waveforms), f"clip={limit_pu * RATED_CREST_KA},stream=T1HV")


def flagged_as(flags):
    return lambda _, qualities: np.putmask(qualities, qualities != 0, flags)


def on_every_phase(_, qualities):
    qualities[:] = qualities.max(axis=1, keepdims=True)


def throughout(_, qualities):
    qualities[np.argmax(qualities.any(axis=1)) :] = 0xB


def test_the_emulator_holds_the_limit_and_tshark_reads_its_flags():
    sent = frames_of(clipped(internal_fault(SETTINGS, 0.02, at_s=0, size_pu=60), 20))
    fields = ["sv.meas_value", "sv.meas_quality.outofrange", "sv.meas_quality.validity"]
    rows = dissect(sent, fields, "-Y", 'sv.svID == "T1HV"', "-o", "sv.decode_data_as_phsmeas:TRUE")
    phase_a = {(abs(int(row[fields[0]][0])), row[fields[1]][0], int(row[fields[2]][0], 0)) for row in rows}
    (limit, out_of_range, validity), *lower = sorted(phase_a, reverse=True)
    assert (limit, validity) == (5_832_000, 3) and out_of_range in ("1", "True")
    assert lower and all(each[2] == 0 for each in lower)


@pytest.mark.parametrize("limit_pu", [15, 55])
@pytest.mark.parametrize("flags", [*map(flagged_as, (0xB, 0x9, 0xA, 0x8, 0xD, 0x20B)), on_every_phase, throughout])
def test_a_clipped_fault_trips_holds_the_trip_and_runs_every_backup(flags, limit_pu):
    bench = Bench(SETTINGS).play(on_hv(clipped(internal_fault(SETTINGS, 1, size_pu=60), limit_pu), flags))
    [trip], [failure] = bench.trips, bench.events("breaker_failure")
    assert FAULT_S < trip.time_s < FAULT_S + 0.05 and failure.time_s == pytest.approx(trip.time_s + 0.15, abs=0.005)
    operated = {code for event in bench.events("trip", "element") for code in event.details["elements"]}
    assert {"87U", "50", "51"} <= operated and tripping(bench.goose[-1][1])
    assert bench.blocks == [] or flags in (on_every_phase, throughout)


@pytest.mark.parametrize("limit_pu", [5, 7, 10])
def test_clipping_in_a_through_fault_neither_trips_nor_blocks(limit_pu):
    bench = Bench(settings_with()).play(clipped(through_fault(SETTINGS), limit_pu))
    assert (bench.trips, bench.blocks) == ([], [])


@pytest.mark.parametrize("event", [load, through_fault])
@pytest.mark.parametrize("value_pu", [0, 1.5, 40, -40])
def test_a_channel_that_fails_with_that_flag_blocks(event, value_pu):
    def fail(counts, qualities):
        counts[1000:, 0], qualities[1000:, 0] = 1e6 * value_pu * RATED_CREST_KA, 0x9

    bench = Bench(SETTINGS).play(on_hv(frames(SETTINGS, event(SETTINGS)), fail))
    assert (bench.trips, bench.blocks) == ([], ["invalid"])


def test_another_flag_beside_it_still_blocks():
    failure = flagged_as(0x4B)
    bench = Bench(SETTINGS).play(on_hv(clipped(through_fault(SETTINGS), 5), failure))
    assert (bench.trips, bench.blocks) == ([], ["questionable"])
