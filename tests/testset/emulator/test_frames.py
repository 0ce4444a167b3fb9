import numpy as np
import pytest

from relay87.acquisition.waveforms import Waveforms
from relay87.testset.emulator.frames import frames_from_waveforms
from relay87.testset.emulator.steady_load import steady_load
from relay87_protocols.errors import InputError
from tests.support.nameplates import settings_with, transformer_toml
from tests.support.sv import samples_of

INVALID, OVERFLOW, DERIVED = 0x1, 0x4, 0x2000


def transformer(*windings, vector_group="YNd1"):
    return settings_with(transformer_toml("T1", vector_group, windings or ("", ""))).transformer[0]


def constant(samples=1, rate_hz=4800):
    values = [[1, 2, 3, 4, 50, 60, 70], [-1, -2, -3, np.nan, np.nan, 6, 7e9]]
    return Waveforms(rate_hz, np.tile(np.array(values, float), (samples, 1, 1)))


def test_default_dataset_is_9_2le():
    high, low = samples_of(frames_from_waveforms(constant(), transformer("sv_neutral = true", "")))
    assert (high.sv_id, high.smp_synch, high.counts) == (
        "T1HV",
        2,
        [1000, 2000, 3000, 4000, 5000, 6000, 7000, 18000],
    )
    assert high.qualities == [0, 0, 0, 0, 0, 0, 0, DERIVED]
    assert low.counts[:4] == [-1000, -2000, -3000, -6000]
    assert low.qualities == [0, 0, 0, DERIVED, INVALID, 0, INVALID | OVERFLOW, DERIVED | INVALID]
    assert high.source != low.source


def test_counters_wrap_and_frames_are_in_time_order():
    batch = frames_from_waveforms(constant(5), transformer(), first_sample=4798, start_ns=10**9, asdus=2)
    assert [sample.smp_cnt for sample in samples_of(batch, "T1LV")] == [4798, 4799, 0, 1]
    assert batch.times_ns.tolist() == [1_999_791_666] * 2 + [2_000_208_333] * 2


def test_addresses_map_and_scale_of_a_shared_stream():
    shared = 'sv_id = "MU"\nsv_mac = "01:0C:CD:04:00:09"\n'
    both = transformer(
        shared + 'sv_voltages = [10, 11, 12]\nsv_appid = 0x4005\nsv_vlan = 7\nsv_source_mac = "02:00:00:00:00:05"',
        shared + "sv_currents = [7, 6, 5]\nsv_current_scale = -0.01\nsv_conf_rev = 3",
    )
    [sample] = samples_of(frames_from_waveforms(constant(), both))
    assert sample.counts[:7] + sample.counts[9:] == [1000, 2000, 3000, 6000, 300, 200, 100, 5000, 6000, 7000]
    assert (sample.destination, sample.source) == (0x010CCD040009, 0x020000000005)
    assert (sample.appid, sample.vlan, sample.conf_rev) == (0x4005, 7, 3)


def test_one_sv_id_under_two_appids_is_two_streams():
    twins = transformer('sv_id = "MU"\nsv_appid = 1', 'sv_id = "MU"\nsv_appid = 2')
    samples = samples_of(frames_from_waveforms(constant(), twins))
    assert [(sample.appid, sample.counts[0]) for sample in samples] == [(1, 1000), (2, -1000)]


def test_fractional_rate_is_refused():
    with pytest.raises(InputError, match="whole number"):
        frames_from_waveforms(constant(rate_hz=1920.5), transformer())


@pytest.mark.parametrize(
    ("vector_group", "clock"), [("YNd1", 1), ("Dyn11", 11), ("Yy6", 6), ("Dzn0", 0), ("YNa0d1", 0), ("YNyn0d5", 0)]
)
def test_steady_load_conserves_power_and_turns_by_the_clock_number(vector_group, clock):
    unit = transformer(*[""] * (3 if vector_group == "YNyn0d5" else 2), vector_group=vector_group)
    values = steady_load(unit, 60, 4800, 0.05, load_pu=1.0).values
    phasors = np.fft.rfft(values, axis=0)[3] * np.sqrt(2) / len(values)
    currents, voltages = phasors[:, :3], phasors[:, 4:]
    assert abs(currents[0]) == pytest.approx(206.2, rel=1e-3)
    assert currents[1] / abs(currents[1]) == pytest.approx(-currents[0] / abs(currents[0]) * 1j ** (-clock / 3))
    assert voltages[0, 1] == pytest.approx(voltages[0, 0] * np.exp(-2j * np.pi / 3))
    absorbed_pu = (voltages * currents.conj()).sum() / 55e6
    assert abs(absorbed_pu) == pytest.approx(0.105 if len(phasors) == 2 else 0.0882, rel=1e-3)
    assert absorbed_pu.imag / absorbed_pu.real == pytest.approx(30)
