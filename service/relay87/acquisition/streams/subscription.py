"""Which ASDUs belong to an analog input, and how their channels and qualities become a sample."""

import math
from typing import Annotated

from relay87.acquisition.conditions import Condition
from relay87.acquisition.stream import CHANNEL_COUNT, Sample, Stream, spoil
from relay87.acquisition.streams.alignment import DOUBT_NS
from relay87.acquisition.streams.clipping import CLIPPING_FLAGS, Clipping, is_clipped
from relay87.acquisition.streams.rate import HIGHEST_RATE_HZ, LOWEST_RATE_HZ
from relay87.acquisition.streams.refusal import Refusal
from relay87.acquisition.waveforms import CURRENTS, DELTA_CT_STEPS, NEUTRAL, VOLTAGES
from relay87.settings.fields import mac_octets
from relay87.settings.tables.source import MAX_DATASET_CHANNELS, Source
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Floats, Ints, Octets, Struct
from relay87_protocols.sv.decode import (
    CHANNEL_OCTETS,
    QUALITY_DERIVED,
    QUALITY_DETAILS,
    QUALITY_OPERATOR_BLOCKED,
    QUALITY_SUBSTITUTED,
    QUALITY_TEST,
    QUALITY_VALIDITY,
    Asdu,
    SvFrame,
    dataset_word,
    sv_id_word,
    sv_id_words,
    word_value,
)
from relay87_protocols.sv.layout import NO_QUALITY, WORD_OCTETS, Slot, usual_layout

ANY = -1
MAX_LANS = 2
_UNUSED, _ALWAYS_ZERO = -1, -2  # in place of a channel's position
_LIGHT_EDITION_OCTETS = 8 * CHANNEL_OCTETS
_IMPOSSIBLE_A = 8e5  # beyond any fault; at 1 mA a count, a FLOAT32 of 1 nA or more reads as that much
_IMPOSSIBLE_V = 8e6  # the same at 10 mV a count
_SENDER_GONE_NS = 10_000_000  # a new address after such a silence is a replacement, not a rival


class Subscription(Struct):
    sv_id_words: Annotated[Ints, 17]
    sv_id_size: int
    destination: int  # these five may be ANY
    source: int
    appid: int
    vlan: int
    set_conf_rev: int
    conf_rev: int  # ANY until the first is heard
    data_size: int  # ANY unless the settings state the layout
    positions: Annotated[Ints, CHANNEL_COUNT]  # of the values, in octets
    quality_positions: Annotated[Ints, CHANNEL_COUNT]
    floats: int  # one bit for each channel that is a FLOAT32
    delta_ct_step: int
    scales: Annotated[Floats, CHANNEL_COUNT]
    voltages_assumed: bool  # trust their positions only in a dataset of the 9-2LE size

    refusal: Refusal
    clipping: Clipping
    senders: Annotated[Ints, MAX_LANS]
    heard_ns: Annotated[Ints, MAX_LANS]
    on_simulated: bool  # once on a simulated source, a stream stays there until simulation ends


def configure_subscription(subscription: Subscription, source: Source, phase_count: int) -> None:
    words = sv_id_words(source.sv_id or "")
    subscription.sv_id_words[: len(words)], subscription.sv_id_size = words, len(source.sv_id or "")
    subscription.destination = int.from_bytes(mac_octets(source.sv_mac)) if source.sv_mac else ANY
    subscription.source = int.from_bytes(mac_octets(source.sv_source_mac)) if source.sv_source_mac else ANY
    subscription.appid = ANY if source.sv_appid is None else source.sv_appid
    subscription.vlan = ANY if source.sv_vlan is None else source.sv_vlan
    subscription.conf_rev = subscription.set_conf_rev = ANY if source.sv_conf_rev is None else source.sv_conf_rev

    layout = source.layout or usual_layout(MAX_DATASET_CHANNELS)
    subscription.data_size = layout.octets if source.layout else ANY
    subscription.voltages_assumed = source.sv_voltages is None and not source.layout
    slots = [
        *_slots(layout.slots, source.sv_currents, phase_count),
        layout.slots[source.sv_neutral_channel - 1] if source.sv_neutral else Slot(_UNUSED, NO_QUALITY),
        *_slots(layout.slots, source.voltage_places, phase_count),
    ]
    subscription.positions[:] = [slot.value_at for slot in slots]
    subscription.quality_positions[:] = [slot.quality_at for slot in slots]
    subscription.floats = sum(slot.is_float << channel for channel, slot in enumerate(slots))
    subscription.scales[CURRENTS], subscription.scales[NEUTRAL] = source.sv_current_scale, source.sv_neutral_scale
    subscription.scales[VOLTAGES] = source.sv_voltage_scale
    subscription.delta_ct_step = DELTA_CT_STEPS[source.ct_connection]


def _slots(dataset: tuple[Slot, ...], places: tuple[int, ...], phase_count: int) -> list[Slot]:
    if not places:
        return [Slot(_UNUSED, NO_QUALITY)] * 3
    return [dataset[place - 1] for place in places[:phase_count]] + [Slot(_ALWAYS_ZERO, NO_QUALITY)] * (
        3 - phase_count
    )


@kernel
def has_sv_id(subscription: Subscription, frame: Octets, asdu: Asdu) -> bool:
    if asdu.sv_id_size != subscription.sv_id_size:
        return False
    for number in range((asdu.sv_id_size + 7) >> 3):
        if sv_id_word(frame, asdu, asdu.sv_id_size - 8 * number) != subscription.sv_id_words[number]:
            return False
    return True


@kernel
def has_address(subscription: Subscription, decoded: SvFrame) -> bool:
    destination_unknown = decoded.destination == 0  # a cooked capture does not keep it
    return (
        (subscription.destination == ANY or subscription.destination == decoded.destination or destination_unknown)
        and (subscription.source == ANY or subscription.source == decoded.source)
        and (subscription.appid == ANY or subscription.appid == decoded.appid)
        and (subscription.vlan == ANY or subscription.vlan == max(decoded.vlan, 0))
    )


@kernel
def is_sole_sender(subscription: Subscription, stream: Stream, source: int, lan: int, arrival_ns: int) -> bool:
    """Nothing tells which of two senders is the real one, so a rival spoils the stream while it lasts."""
    heard_ns = subscription.heard_ns[lan]
    if source != subscription.senders[lan] and heard_ns != 0 and arrival_ns - heard_ns < _SENDER_GONE_NS:
        stream.counts.conflicting += 1
        stream.doubted_until_ns = arrival_ns + DOUBT_NS
        return False
    subscription.senders[lan], subscription.heard_ns[lan] = source, arrival_ns
    return True


@kernel
def read_sample(
    subscription: Subscription, stream: Stream, frame: Octets, asdu: Asdu, testing: bool, sample: Sample
) -> None:
    """Into a sample that has its time of arrival."""
    sample.smp_synch, sample.gm_identity = asdu.smp_synch, asdu.gm_identity
    _read_channels(subscription, stream, frame, asdu, testing, sample)
    if subscription.delta_ct_step:
        _to_line_currents(sample, subscription.delta_ct_step)
    subscription.refusal.conf_rev, subscription.refusal.data_size = asdu.conf_rev, asdu.data_size
    if subscription.data_size != ANY and asdu.data_size != subscription.data_size:
        spoil(sample, Condition.WRONG_LAYOUT.value)
    if subscription.conf_rev == ANY:
        subscription.conf_rev = asdu.conf_rev
    if asdu.conf_rev != subscription.conf_rev:
        spoil(sample, Condition.CONF_REV.value)


@kernel
def _read_channels(
    subscription: Subscription, stream: Stream, frame: Octets, asdu: Asdu, testing: bool, sample: Sample
) -> None:
    checksum, voltages_only, sample.flaw = 0, subscription.positions[0] == _UNUSED, Condition.GOOD
    sample.clipped = False
    for channel in range(CHANNEL_COUNT):
        position, flaw = subscription.positions[channel], Condition.GOOD
        if channel > NEUTRAL and subscription.voltages_assumed and asdu.data_size != _LIGHT_EDITION_OCTETS:
            position, flaw = _UNUSED, Condition.SHORT_DATASET
        sample.values[channel] = 0.0 if position == _ALWAYS_ZERO else math.nan
        quality_position = subscription.quality_positions[channel]
        if position >= 0 and max(position, quality_position) + WORD_OCTETS > asdu.data_size:
            flaw = Condition.SHORT_DATASET
        elif position >= 0:
            word = dataset_word(frame, asdu, position)
            quality = 0 if quality_position == NO_QUALITY else dataset_word(frame, asdu, quality_position)
            checksum = (checksum * 1_000_003 + word) & 0xFFFF_FFFF_FFF
            value = word_value(word, subscription.floats >> channel & 1 != 0) * subscription.scales[channel]
            if channel <= NEUTRAL and is_clipped(
                subscription.clipping, channel, value * stream.per_unit[channel], quality, sample.arrival_ns
            ):
                quality, sample.clipped = quality & ~CLIPPING_FLAGS, True
            flaw = _judge_quality(quality, testing)
            if flaw == Condition.GOOD:
                flaw = _judge_value(value, channel <= NEUTRAL)
            # A derived IN is the phases' own sum: to 87N, every earth fault would seem internal.
            if flaw == Condition.GOOD and not (channel == NEUTRAL and quality & QUALITY_DERIVED):
                sample.values[channel] = value
        if (channel < NEUTRAL or voltages_only) and flaw != Condition.GOOD:
            sample.flaw = flaw
    sample.checksum = checksum


@kernel
def declared_rate_hz(asdu: Asdu, nominal_hz: float) -> float:
    """What smpRate says, or 0. Publishers often omit smpMod, but only one of its readings is ever a usable rate."""
    rate_hz = float(asdu.smp_rate) if asdu.smp_rate >= LOWEST_RATE_HZ else asdu.smp_rate * nominal_hz
    return rate_hz if LOWEST_RATE_HZ <= rate_hz <= HIGHEST_RATE_HZ else 0.0


@kernel
def _to_line_currents(sample: Sample, step: int) -> None:
    """As `line_currents` does for a record."""
    values = sample.values
    a, b, c = values[0] - values[3 - step], values[1] - values[(4 - step) % 3], values[2] - values[2 - step]
    values[0], values[1], values[2] = a / 3, b / 3, c / 3


@kernel
def _judge_value(value: float, is_current: bool) -> Condition:
    if abs(value) <= (_IMPOSSIBLE_A if is_current else _IMPOSSIBLE_V):
        return Condition.GOOD
    return Condition.WRONG_LAYOUT if math.isfinite(value) else Condition.INVALID


@kernel
def _judge_quality(quality: int, testing: bool) -> Condition:
    validity = quality & QUALITY_VALIDITY
    if validity != 0 and validity != QUALITY_VALIDITY:
        return Condition.INVALID
    if quality & (QUALITY_VALIDITY | QUALITY_DETAILS | QUALITY_SUBSTITUTED | QUALITY_OPERATOR_BLOCKED):
        return Condition.QUESTIONABLE
    return Condition.TEST_DATA if quality & QUALITY_TEST and not testing else Condition.GOOD
