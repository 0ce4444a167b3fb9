"""What a transformer's merging units would send for given waveforms, as its settings describe them."""

import math
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from relay87.acquisition.waveforms import CURRENTS, NEUTRAL, VOLTAGES, Waveforms, through_cts
from relay87.settings.fields import mac_octets
from relay87.settings.tables.source import AnalogInput
from relay87.settings.transformer import Transformer
from relay87.testset.emulator.batches import merge
from relay87.testset.emulator.track import SECOND_NS, Track
from relay87_protocols.capture import FrameBatch
from relay87_protocols.errors import InputError
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Floats
from relay87_protocols.sv.decode import QUALITY_DERIVED, QUALITY_INVALID, QUALITY_OVERFLOW
from relay87_protocols.sv.encode import Stream
from relay87_protocols.sv.layout import Layout

DEFAULT_START_NS = 1_700_000_000 * SECOND_NS

_LARGEST_COUNT = 2**31 - 1
_LE_CHANNEL_COUNT, _LE_VOLTAGES, _LE_RESIDUAL_VOLTAGE = 8, (5, 6, 7), 8


class Measurement(NamedTuple):
    """What one input's CTs and VTs give."""

    source: AnalogInput
    phase_count: int
    values: Floats  # by sample and channel, as in Waveforms


class _Channel(NamedTuple):
    place: int  # in the dataset, from 1
    values: Floats
    scale: float  # of one count
    quality: int = 0


def frames_from_waveforms(
    waveforms: Waveforms,
    transformer: Transformer,
    *,
    first_sample: int = 0,
    start_ns: int = DEFAULT_START_NS,
    asdus: int = 1,
    **stream_fields: Any,
) -> FrameBatch:
    """Every stream's frames, in time order. Samples that do not fill a last frame are left out.

    Sample number n is taken at `start_ns` + n / rate and has smpCnt n modulo the rate; the waveforms begin at
    number `first_sample`. `stream_fields` are fields of `Stream`, such as `vlan=None` or `smp_synch=1`.
    """
    tracks = tracks_from(measurements(waveforms, transformer), waveforms.rate_hz, asdus, **stream_fields)
    return merge([track.frames(0, track.frame_count, first_sample, start_ns) for track in tracks])


def measurements(waveforms: Waveforms, transformer: Transformer) -> list[Measurement]:
    """One for each of the transformer's `analog_inputs`."""
    found = []
    for place, source in enumerate(transformer.analog_inputs):
        if source.sv_id is None:
            raise InputError(f"transformer {transformer.name}, winding {source.name}: sampled values need an sv_id")
        values = waveforms.values[:, place if source.sv_currents else source.winding_index]
        if not source.sv_currents:
            values = np.where(np.arange(values.shape[1]) < VOLTAGES.start, 0.0, values)
        found.append(Measurement(source, transformer.phase_count, values))
    return found


def tracks_from(measured: Iterable[Measurement], rate_hz: float, asdus: int = 1, **fields: Any) -> list[Track]:
    """One track for each stream that the inputs name."""
    if rate_hz != round(rate_hz):
        raise InputError(f"sampled values need a whole number of samples a second, not {rate_hz:g}")
    tracks = []
    for sharing in group_by_stream(measured):
        stream = replace(_stream([each.source for each in sharing]), **fields)
        tracks.append(Track(stream, round(rate_hz), asdus, *_dataset(sharing, stream.layout)))
    return tracks


def group_by_stream(measured: Iterable[Measurement]) -> list[list[Measurement]]:
    groups: list[list[Measurement]] = []
    for each in measured:
        for group in groups:
            if all(_same_stream(each.source, other.source) for other in group):
                group.append(each)
                break
        else:
            groups.append([each])
    return groups


def _pinned(source: AnalogInput) -> dict[str, Any]:
    """The fields of the stream that the input's settings fix."""
    fields = {
        "sv_id": source.sv_id,
        "destination": source.sv_mac and mac_octets(source.sv_mac),
        "source": source.sv_source_mac and mac_octets(source.sv_source_mac),
        "appid": source.sv_appid,
        "vlan": source.sv_vlan,
        "conf_rev": source.sv_conf_rev,
    }
    return {name: value for name, value in fields.items() if value is not None}


def _same_stream(one: AnalogInput, other: AnalogInput) -> bool:
    others = _pinned(other)
    return all(others.get(name, value) == value for name, value in _pinned(one).items())


def _stream(sources: list[AnalogInput]) -> Stream:
    """Addresses that the settings leave open follow from the svID, so that separate publishers do not collide."""
    digest = zlib.crc32(str(sources[0].sv_id).encode())
    fields: dict[str, Any] = {
        "destination": bytes.fromhex("010CCD04") + (digest & 0x1FF).to_bytes(2),
        "source": bytes.fromhex("0287") + digest.to_bytes(4),
    }
    for source in sources:
        fields |= _pinned(source) | ({"layout": source.layout} if source.layout else {})
    return Stream(**fields)


def _dataset(sharing: list[Measurement], layout: Layout | None) -> tuple[Any, Any]:
    """Counts and qualities. Channels that the settings name come first; 9-2LE's others fill places left free."""
    channels: dict[int, _Channel] = {}
    for kind in (_named_channels, _customary_channels):
        for each in sharing:
            for channel in kind(each):
                channels.setdefault(channel.place, channel)
    shape = len(sharing[0].values), len(layout.slots) if layout else max(_LE_CHANNEL_COUNT, *channels)
    counts, qualities = np.zeros(shape, np.float64 if layout else np.int32), np.zeros(shape, np.uint32)
    for place, values, scale, quality in (each for each in channels.values() if each.place <= shape[1]):
        is_float = bool(layout and layout.slots[place - 1].is_float)
        _quantise(values, float(scale), quality, is_float, counts[:, place - 1], qualities[:, place - 1])
    return counts, qualities


@kernel
def _quantise(values: Floats, scale: float, quality: int, is_float: bool, counts: Any, qualities: Any) -> None:
    for sample in range(len(values)):
        exact, flags = values[sample] / scale, 0
        if math.isnan(exact):
            exact, flags = 0.0, QUALITY_INVALID
        elif abs(exact) > _LARGEST_COUNT:
            exact, flags = math.copysign(_LARGEST_COUNT, exact), QUALITY_INVALID | QUALITY_OVERFLOW
        counts[sample], qualities[sample] = exact if is_float else np.rint(exact), quality | flags


def _named_channels(measured: Measurement) -> Iterator[_Channel]:
    source, phase_count, values = measured
    currents = through_cts(values[:, CURRENTS], source.ct_connection)
    for place, current in zip(source.sv_currents[:phase_count], currents.T, strict=False):
        yield _Channel(place, current, source.sv_current_scale)
    for place, voltage in zip(source.sv_voltages or (), values[:, VOLTAGES].T, strict=False):
        yield _Channel(place, voltage, source.sv_voltage_scale)
    if source.sv_neutral:
        yield _Channel(source.sv_neutral_channel, values[:, NEUTRAL], source.sv_neutral_scale)


def _customary_channels(measured: Measurement) -> Iterator[_Channel]:
    source, phase_count, values = measured
    currents, voltages = values[:, CURRENTS].T[:phase_count], values[:, VOLTAGES].T[:phase_count]
    if not source.sv_neutral:
        yield _Channel(
            source.sv_neutral_channel, reduce(np.add, currents), source.sv_current_scale, QUALITY_DERIVED
        )
    if source.sv_voltages in (None, _LE_VOLTAGES):
        for place, voltage in zip(_LE_VOLTAGES, voltages, strict=False):
            yield _Channel(place, voltage, source.sv_voltage_scale)
        yield _Channel(_LE_RESIDUAL_VOLTAGE, reduce(np.add, voltages), source.sv_voltage_scale, QUALITY_DERIVED)
