"""Every kind of event, crossed with every kind of disturbance, from 50 ms before the event to its end.

No disturbance may add a trip. A fault that trips undisturbed, and burns on, must have tripped 1 s after good samples
return.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from relay87.acquisition.waveforms import CURRENTS, VOLTAGES, Waveforms
from relay87.engine.state import Mode
from relay87.settings.tables.breakers import BreakerFailure
from relay87.settings.tables.elements import Overcurrent
from relay87.testset.emulator.batches import merge
from relay87.testset.emulator.faults.injection import Injection
from relay87.testset.emulator.injector import Injector
from relay87.testset.emulator.steady_load import steady_load
from relay87.testset.saving import save_settings
from relay87.testset.simulator import simulate
from relay87.testset.simulator.draws.breakers import CLEARING_KINDS, RING_KINDS
from relay87.testset.simulator.draws.plant import Dice
from relay87.testset.simulator.random_scenarios import KINDS, draw_scenario
from relay87.testset.soak.bus_faults import draw_clipping, draw_moment, in_words
from relay87_protocols.capture import CaptureWriter
from tests.campaigns.running import run_campaign
from tests.support.bench import Bench, between, frames, tripping

DISTURBANCES = ("gap", "clipping", "lost sync", "counter jump", "reload", "restart", "end of a test")
_RECOVERY_S = 1.0
_HEALTHY_S, _BURNING_S = 1.3, 2.8  # the most that is played
_STEP_S = 0.25


@dataclass(frozen=True)
class Disturbance:
    name: str
    start_s: float
    end_s: float  # when good samples are back
    injection: Injection | None = None
    new_streams: bool = False  # of a reload: it changes how the streams are read, and not only an element

    def __str__(self):
        if self.injection:
            return in_words(self.injection)
        return f"{self.name}{' of the streams' * self.new_streams} from {self.start_s:g} to {self.end_s:g} s"


class Event:
    """A random scenario, and what the relay does in it undisturbed. Every third is at a ring bay."""

    def __init__(self, seed, number):
        kinds = list(RING_KINDS) if number % 3 == 0 else [kind for kind in KINDS if kind not in RING_KINDS]
        dice = Dice(f"{seed} {number} event")
        self.kind = dice.pick(kinds)
        scenario = draw_scenario(seed, number, kind=self.kind).scenario
        fault = scenario.first_internal_fault
        self.burns, self.fault_s = bool(fault) and fault.clear_after_s is None, fault.at_s if fault else math.inf
        self.start_s = scenario.first_event_s or 0.3  # a geomagnetic current has no beginning
        self.duration_s = _BURNING_S if self.burns else min(scenario.duration_s, _HEALTHY_S)
        simulation = simulate(scenario.model_copy(update={"duration_s": self.duration_s}))
        self.waveforms, self.settings = simulation.waveforms, _with_backup(simulation.settings, dice, self.kind)
        self.transformer = self.settings.transformer[0]
        self.frames = frames(self.settings, self.waveforms)
        self.rates_hz = {each.sv_id: round(self.waveforms.rate_hz) for each in self.transformer.analog_inputs}
        self.trip, self.failure = self.decide(Bench(self.settings), self.frames, 0, self.duration_s)
        last_s = [each.at_s + (each.clear_after_s or 0) for each in scenario.fault] or [self.duration_s - 0.3]
        self.end_s = (
            min(self.trip.time_s if self.trip else math.inf, self.start_s + 0.4) if self.burns else max(last_s)
        )

    def decide(self, bench, batch, from_s, until_s):
        """The first trip and breaker failure that are no test's, with their times from the first sample."""
        for start_s in np.arange(from_s, until_s, _STEP_S):
            bench.play(between(batch, start_s, min(start_s + _STEP_S, until_s)))
            if self.kind not in CLEARING_KINDS and bench.real_events("trip"):
                break
        return [next(iter(bench.real_events(kind)), None) for kind in ("trip", "breaker_failure")]

    @cached_property
    def test_set(self):
        """Simulated frames that pick up every element."""
        rate_hz = self.waveforms.rate_hz
        values = steady_load(self.transformer, self.settings.frequency_hz, rate_hz, self.end_s + 0.01).values
        values[:, 0, CURRENTS] *= 8
        values[:, :, VOLTAGES] *= 1.6
        source = bytes.fromhex("020000007E57")
        return frames(self.settings, Waveforms(rate_hz, values), simulated=True, source=source)


def _with_backup(settings, dice, kind):
    """Half get overcurrent stages above load and through faults, and those with breakers get breaker failure."""
    transformer, keys = settings.transformer[0], {}
    if dice.chance(0.5):
        highest_pu = 150 / transformer.impedance_percent
        keys["overcurrent"] = Overcurrent(instantaneous_pu=highest_pu, pickup_pu=3, time_multiplier=0.4)
    if kind in CLEARING_KINDS:
        keys["breaker_failure"] = BreakerFailure()
    windings = tuple(each if each.buried else each.model_copy(update=keys) for each in transformer.winding)
    return settings.alone(transformer.model_copy(update={"winding": windings}))


event_of = lru_cache(maxsize=1)(Event)


def draw_disturbance(dice, event, name):
    start_s, lasts_s = draw_moment(dice, event.start_s, event.end_s), dice.spread(0.0005, 0.4)
    stream, rate_hz = dice.pick([*event.rates_hz, None]), event.waveforms.rate_hz
    if name == "clipping" and (clipping := draw_clipping(dice, event.waveforms, event.transformer, start_s)):
        return Disturbance(name, start_s, start_s, clipping)
    if name in ("gap", "clipping"):
        kind, lasts_s = ("outage", 1.0) if dice.chance(0.05) else (dice.pick(("outage", "invalid")), lasts_s)
        return Disturbance("gap", start_s, start_s + lasts_s, Injection(kind, None, start_s, lasts_s, stream))
    if name == "lost sync":
        kind, amount = ("sync", 0) if dice.chance(0.6) else ("restart", round(300 * lasts_s, 1))
        return Disturbance(name, start_s, start_s + lasts_s, Injection(kind, amount, start_s, lasts_s, stream))
    if name == "counter jump":
        samples = dice.pick((1, -1)) * round(dice.spread(1, rate_hz / 2))
        injection = Injection("counter-jump", samples, start_s, lasts_s, stream)
        return Disturbance(name, start_s, start_s + lasts_s, injection)
    if name == "restart":  # so that it is the new relay's first samples that come at any moment
        return Disturbance(name, max(0.1, start_s - lasts_s), start_s)
    return Disturbance(name, start_s, start_s, new_streams=name == "reload" and dice.chance(0.3))


def disturbed_frames(event, disturbance):
    if disturbance.injection:
        carried = Injector([disturbance.injection], event.rates_hz).carry([event.frames])
        return merge([lan for lans in carried for lan in lans])
    if disturbance.name == "end of a test":
        return merge([event.frames, between(event.test_set, 0, disturbance.start_s + 0.01)])
    return event.frames


def mistake_in(event, disturbance):
    """What the disturbance made the relay do wrong, in words; or None."""
    bench, batch = Bench(event.settings), disturbed_frames(event, disturbance)
    control = bench.bay.control
    if disturbance.name == "end of a test":
        control.mode, control.simulation = Mode.TEST, True
    bench.play(between(batch, 0, disturbance.start_s))
    control.mode, control.simulation = Mode.ON, False
    if disturbance.name == "restart":
        bench.restart()
    elif disturbance.name == "reload":
        bench.reload(_changed(event.settings, disturbance.new_streams))
    must_trip = event.burns and event.trip is not None
    due_s = max(disturbance.end_s + _RECOVERY_S, event.trip.time_s + _RECOVERY_S) if must_trip else math.inf
    from_s = disturbance.start_s if disturbance.injection else disturbance.end_s
    trip, failure = event.decide(bench, batch, from_s, min(due_s, event.duration_s))
    if (
        trip
        and trip.time_s < event.fault_s
        and _sent_s(bench) < event.fault_s
        and not (event.trip and event.trip.time_s < event.fault_s)
    ):
        return f"false trip at {trip.time_s:.4f} s by {trip.details['elements']} {trip.details.get('rule', '')}"
    if failure and not event.failure:
        return f"false breaker failure at {failure.time_s:.4f} s"
    if not trip and due_s <= event.duration_s:
        return f"no trip by {due_s:.2f} s; undisturbed at {event.trip.time_s:.4f} s; blocks: {bench.blocks[-3:]}"
    return None


def _sent_s(bench):
    """When the first real trip left. Its event is dated by the counters, which may have jumped."""
    return next(time_s for time_s, message in bench.goose if tripping(message) and not message.all_data[1].test)


def _changed(settings, new_streams):
    if new_streams:
        return settings.model_copy(update={"bus": settings.bus.model_copy(update={"wait_ms": 3.5})})
    transformer = settings.transformer[0]
    overexcitation = transformer.overexcitation.model_copy(update={"alarm_pu": 1.13})
    return settings.alone(transformer.model_copy(update={"overexcitation": overexcitation}))


def trials(seed, folder, numbers):
    results = []
    for number in numbers:
        event = event_of(seed, number // len(DISTURBANCES))
        dice = Dice(f"{seed} {number} disturbance")
        disturbance = draw_disturbance(dice, event, DISTURBANCES[number % len(DISTURBANCES)])
        if (mistake := mistake_in(event, disturbance)) and folder:
            save_settings(folder / f"{seed}-{number}.toml", event.settings)
            with CaptureWriter(folder / f"{seed}-{number}.pcap") as writer:
                from_s = (
                    0 if disturbance.injection else disturbance.end_s
                )  # a file has no reload, but it has a start
                writer.write_batch(between(disturbed_frames(event, disturbance), from_s))
        place = f"{event.kind} on {event.transformer.vector_group}, {disturbance}"
        results.append((number, disturbance.name, mistake and f"{place}: {mistake}"))
    return results


if __name__ == "__main__":
    run_campaign(__doc__, trials, 20_000, len(DISTURBANCES))
