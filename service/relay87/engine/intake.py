"""From an Ethernet frame to the streams that subscribe to it."""

import functools
import operator

from relay87.acquisition.conditions import Condition
from relay87.acquisition.streams.adrift import keep_adrift, may_drift
from relay87.acquisition.streams.alignment import accept
from relay87.acquisition.streams.rate import forget_rate
from relay87.acquisition.streams.refusal import note_refused_frame
from relay87.acquisition.streams.subscription import (
    declared_rate_hz,
    has_address,
    has_sv_id,
    is_sole_sender,
    read_sample,
)
from relay87.acquisition.timeline import leave
from relay87.engine.announce import is_testing, set_obstacle
from relay87.engine.input_actions import receive_goose
from relay87.engine.state import NO_ROUTE, ROUTE_BUCKETS, Bay, Bus, Ignored, State
from relay87.engine.tick import advance, may_put_off_ticks, run_overdue_ticks
from relay87.settings.transformer import MAX_STREAMS
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Octets
from relay87_protocols.sv.decode import ABSENT, Asdu, Outcome, decode_frame, have_one_sv_id, sv_id_word, sv_id_words

_GAP_NS = 10_000_000  # a counter that moves on after such a silence has lost samples, not jumped


@kernel
def receive_frame(state: State, frame: Octets, stripped_vlan: int, lan: int, arrival_ns: int) -> int:
    """Take a frame as far as it goes, up to a GOOSE frame in the outbox. Returns how many samples it brought."""
    bus, decoded = state.bus, state.bus.decoded
    outcome = decode_frame(frame, decoded)
    if outcome == Outcome.NOT_SV and receive_goose(state, frame, stripped_vlan, lan, arrival_ns):
        return 0
    bus.frames[outcome.value] += 1
    if outcome != Outcome.DECODED:
        return 0
    if stripped_vlan != ABSENT:
        decoded.vlan = stripped_vlan
    samples, first = 0, 0
    while first < decoded.asdu_count:
        end = first + 1
        while end < decoded.asdu_count and have_one_sv_id(frame, decoded.asdus[first], decoded.asdus[end]):
            end += 1
        samples += _route(state, frame, first, end, lan, arrival_ns)
        first = end
    return samples


@kernel
def _route(state: State, frame: Octets, first: int, end: int, lan: int, arrival_ns: int) -> int:
    """Hands the ASDUs from `first` to `end`, which have one svID, to each input that subscribes to it."""
    bus, decoded = state.bus, state.bus.decoded
    asdu, samples, known, addressed = decoded.asdus[first], 0, False, False
    route = bus.first_route[_route_bucket(frame, asdu)]
    while route != NO_ROUTE:
        bay, place = state.bays[route // MAX_STREAMS], route % MAX_STREAMS
        if has_sv_id(bay.subscriptions[place], frame, asdu):
            known = True
            if has_address(bay.subscriptions[place], decoded):
                addressed, taken = True, 0
                run_overdue_ticks(bus, bay, state.words[bay.number], arrival_ns)
                for number in range(first, end):
                    bus.sample.followers = decoded.asdu_count - 1 - number
                    taken += _deliver(bus, bay, place, frame, decoded.asdus[number], lan, arrival_ns)
                if taken:
                    samples += taken
                    _advance_or_put_off(state, bay, place, arrival_ns)
        route = bus.next_route[route]
    if not addressed:
        bus.ignored[Ignored.WRONG_ADDRESS.value if known else Ignored.OTHER_STREAM.value] += end - first
        if known:
            _note_refusals(state, frame, asdu, arrival_ns)
    return samples


@kernel
def _advance_or_put_off(state: State, bay: Bay, place: int, arrival_ns: int) -> None:
    if len(state.bays) > 1 and may_put_off_ticks(state.bus, bay, place, arrival_ns):
        bay.put_off_ns = arrival_ns
    else:
        bay.put_off_ns = 0
        advance(state.bus, bay, state.words[bay.number], arrival_ns)


@kernel
def _note_refusals(state: State, frame: Octets, asdu: Asdu, arrival_ns: int) -> None:
    """Only for a frame that no input took: inputs may share an svID and differ in their addresses."""
    route = state.bus.first_route[_route_bucket(frame, asdu)]
    while route != NO_ROUTE:
        subscription = state.bays[route // MAX_STREAMS].subscriptions[route % MAX_STREAMS]
        if has_sv_id(subscription, frame, asdu):
            note_refused_frame(subscription.refusal, state.bus.decoded, arrival_ns)
        route = state.bus.next_route[route]


def route_bucket_of(sv_id: str) -> int:
    return functools.reduce(operator.xor, sv_id_words(sv_id), 0) % ROUTE_BUCKETS


@kernel
def _route_bucket(frame: Octets, asdu: Asdu) -> int:
    folded, end = 0, asdu.sv_id_size
    while end > 0:
        folded, end = folded ^ sv_id_word(frame, asdu, end), end - 8
    return folded % ROUTE_BUCKETS


@kernel
def _deliver(bus: Bus, bay: Bay, place: int, frame: Octets, asdu: Asdu, lan: int, arrival_ns: int) -> bool:
    subscription, stream, testing = bay.subscriptions[place], bay.timeline.streams[place], is_testing(bay.mode)
    if stream.is_out:
        return False
    if bus.decoded.simulated != subscription.on_simulated:
        if not (bus.decoded.simulated and testing and bay.simulation):
            bus.ignored[
                Ignored.SIMULATED.value if bus.decoded.simulated else Ignored.REPLACED_BY_SIMULATED.value
            ] += 1
            return False
        subscription.on_simulated = True
        forget_source(bay, place)
    if not is_sole_sender(subscription, stream, bus.decoded.source, lan, arrival_ns):
        return False
    bus.sample.arrival_ns = arrival_ns
    read_sample(subscription, stream, frame, asdu, testing, bus.sample)
    if stream.rate_hz == 0.0:
        stream.declared_rate_hz = declared_rate_hz(asdu, bay.timeline.nominal_hz)
    if may_drift(stream) and bay.timeline.running and not stream.voltages_only:
        keep_adrift(bay.adrift, bay.timeline, place, bay.winding_of[place], asdu.smp_cnt, bus.sample)
    quiet_ns = arrival_ns - stream.heard_ns
    accept(bay.timeline, stream, asdu.smp_cnt, bus.sample)
    if bay.obstacle == Condition.GOOD and not bay.timeline.running:
        cause = Condition.LOST_SAMPLES if quiet_ns > _GAP_NS else Condition.OUT_OF_STEP
        set_obstacle(bus, bay, cause.value, place)
    return True


@kernel
def forget_source(bay: Bay, place: int) -> None:
    """The next frame comes from another sender, with its own address, confRev and rate."""
    subscription, stream = bay.subscriptions[place], bay.timeline.streams[place]
    leave(bay.timeline, stream)
    forget_rate(stream)
    subscription.conf_rev = subscription.set_conf_rev
    subscription.heard_ns[0] = subscription.heard_ns[1] = 0
