"""What a soak plays. Every episode follows from the seed and its two numbers, so any worker can make any of them."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from relay87.acquisition.waveforms import CHANNELS, Waveforms
from relay87.settings.model import Settings
from relay87.settings.transformer import SchemeName, Transformer
from relay87.testset.emulator.batches import merge
from relay87.testset.emulator.faults.injection import Injection
from relay87.testset.emulator.frames import DEFAULT_START_NS
from relay87.testset.emulator.injector import Injector
from relay87.testset.emulator.programmes.sources import SAMPLES_PER_CYCLE, Choices, tracks_of
from relay87.testset.labels import Label
from relay87.testset.simulator.draws.plant import Dice
from relay87.testset.simulator.nameplate import fitted_to, relay_settings, with_stream_names
from relay87.testset.simulator.random_scenarios import (
    KINDS,
    NEED_A_RING,
    NEED_AN_EARTHED_STAR,
    draw_scenario,
    kinds_for,
)
from relay87.testset.simulator.stated_plant import within_tap_range
from relay87.testset.soak.bay import INPUT_TRIP, as_input_trip, bay_frames, draw_input_fault, inputs_for, with_bay
from relay87.testset.soak.bus_faults import (
    BLOCKING,
    BURNS_ON_S,
    BUS_FAULTS,
    CLIP,
    LEAD_FOR_BLOCKING_S,
    draw_bus_fault,
    draw_clipping,
)
from relay87.testset.soak.recorded import recorded_story
from relay87.testset.soak.simulated import on_plant, simulated_story
from relay87.testset.soak.story import Room, Story
from relay87_protocols.capture import FrameBatch
from relay87_protocols.errors import InputError

SOAK_KINDS = [*KINDS, INPUT_TRIP]
_LEAD_S = 0.6
_RING_EVERY = 3  # stretches
_BUS_FAULT_SHARE = 0.5
_NUMBERS_PER_STRETCH = 10**9


@dataclass(frozen=True)
class Site:
    settings: Settings  # with one transformer
    records: Sequence[Label] = ()  # played in place of random scenarios


@dataclass(frozen=True)
class Mix:
    seed: int = 0
    sites: Sequence[Site] = ()  # stretches take turns; with none, each draws a transformer
    kinds: Sequence[str] = field(default_factory=lambda: list(SOAK_KINDS))
    bus_faults: Sequence[str] = BUS_FAULTS
    spacing_s: int = 5
    scheme: SchemeName | None = None
    asdus: int = 1
    simulated: bool = False


@dataclass(frozen=True)
class Episode:
    stretch: int
    number: int
    start_s: int  # in its stretch
    story: Story
    bus_fault: Injection | None
    frames: FrameBatch  # timed from DEFAULT_START_NS, whatever `start_s` is
    sample_count: int  # that the merging units took, over all windings
    input_fault: str | None = None
    is_blinded: bool = False  # amid its event, so that a trip's time says nothing of the relay's speed

    @property
    def end_s(self) -> int:
        return self.start_s + self.story.seconds


class Stretch:
    """The episodes that one relay sees from its start, all on one transformer."""

    def __init__(self, mix: Mix, number: int) -> None:
        self._mix, self.number = mix, number
        site = mix.sites[number % len(mix.sites)] if mix.sites else None
        given, frequency_hz = (site.settings.transformer[0], site.settings.frequency_hz) if site else (None, None)
        kind = _plant_kind(mix, number, given)
        plant = draw_scenario(mix.seed, number * _NUMBERS_PER_STRETCH, given, frequency_hz, kind).scenario
        assert plant.transformer
        settings = site.settings if site else relay_settings(plant, plant.transformer)
        self._transformer = with_stream_names(settings.transformer[0]).model_copy(update={"lockout": False})
        self._transformer = self._transformer if site else with_bay(self._transformer)
        self._kinds = _kinds_of(self._transformer, mix.kinds)
        settings = settings.alone(self._transformer)
        self.settings = settings.with_scheme(mix.scheme) if mix.scheme else settings
        self._plant, self._records = fitted_to(plant, settings), site.records if site else ()
        self._rates_hz = [
            each.sv_rate_hz or SAMPLES_PER_CYCLE * settings.frequency_hz for each in self._transformer.analog_inputs
        ]

    def episodes(self, seconds: float) -> Iterator[Episode]:
        """Whole ones, so the last may end after `seconds`."""
        start_s, numbers = 0, itertools.count()
        while start_s < seconds:
            yield (episode := self.episode(next(numbers), start_s))
            start_s = episode.end_s

    def episode(self, number: int, start_s: int = 0) -> Episode:
        mix, dice = self._mix, Dice(f"{self._mix.seed} {self.number} {number} bus")
        kind = dice.pick(mix.bus_faults) if mix.bus_faults and dice.chance(_BUS_FAULT_SHARE) else None
        is_amid, lead_s = (
            kind in BLOCKING and dice.chance(0.5),
            LEAD_FOR_BLOCKING_S if kind in BLOCKING else _LEAD_S,
        )
        story = self._story(number, Room(mix.spacing_s, lead_s, BURNS_ON_S * is_amid))
        is_amid &= story.truth.trip == "never" or story.burns_on
        (parts, rates_hz), bus_fault = self._streams(story.waveforms_at), None
        if kind == CLIP:
            bus_fault = draw_clipping(dice, story.waveforms_at(self._rates_hz[0]), self._transformer, 0)
        elif kind:
            bus_fault = draw_bus_fault(dice, kind, story, rates_hz, self.settings.bus.wait_ms, is_amid)
        bay_dice = Dice(f"{mix.seed} {self.number} {number} bay")
        input_fault = draw_input_fault(bay_dice, story, self._transformer, mix.simulated)
        if self._transformer.input:
            parts.append(bay_frames(bay_dice, story, input_fault, self._transformer, number, mix.simulated))
        if bus_fault:  # it strikes only sampled values
            injector = Injector([bus_fault], rates_hz, int(dice.random() * 2**31))
            parts = [lan for lans in injector.carry([merge(parts)]) for lan in lans]
        sample_count = story.seconds * sum(self._rates_hz)
        return Episode(
            self.number, number, start_s, story, bus_fault, merge(parts), sample_count, input_fault, is_amid
        )

    def dead_second(self) -> tuple[FrameBatch, int]:
        """Frames of a transformer that is switched off, and how many samples they hold."""
        shape = len(self._transformer.current_inputs), len(CHANNELS)
        parts, _ = self._streams(lambda rate_hz: Waveforms(rate_hz, np.zeros((rate_hz, *shape))))
        return merge(parts), sum(self._rates_hz)

    def _streams(self, waveforms_at: Callable[[int], Waveforms]) -> tuple[list[FrameBatch], dict[str, int]]:
        """Each stream's frames, and its rate."""
        choices = Choices(asdus=self._mix.asdus, simulated=self._mix.simulated)
        tracks = tracks_of(lambda _, rate_hz: waveforms_at(rate_hz), self.settings, choices)
        for track in tracks:
            if track.rate_hz % track.asdus:
                raise InputError(f"--asdus {track.asdus}: does not divide {track.rate_hz} samples a second")
        frames = [track.frames(0, track.frame_count, 0, DEFAULT_START_NS) for track in tracks]
        return frames, {track.stream.sv_id: track.rate_hz for track in tracks}

    def _story(self, number: int, room: Room) -> Story:
        if self._records:
            return recorded_story(
                self._records[self._turn(number, len(self._records))], self.settings, self._transformer, room
            )
        kind, settings = self._kinds[self._turn(number, len(self._kinds))], self.settings
        place = self.number * _NUMBERS_PER_STRETCH + number
        simulated = "load" if kind == INPUT_TRIP else kind
        drawn = draw_scenario(self._mix.seed, place, self._transformer, settings.frequency_hz, simulated).scenario
        scenario = on_plant(within_tap_range(drawn, self._transformer), self._plant).rotating(
            settings.phase_rotation
        )
        story = simulated_story(kind, scenario, room, self._rates_hz[0])
        return as_input_trip(story) if kind == INPUT_TRIP else story

    def _turn(self, number: int, count: int) -> int:
        """Each of `count` comes once in a round, in an order that changes from round to round."""
        dice = Dice(f"{self._mix.seed} {self.number} round {number // count}")
        return sorted(range(count), key=lambda _: dice.random())[number % count]


def _kinds_of(transformer: Transformer, kinds: Sequence[str]) -> list[str]:
    of_inputs = [INPUT_TRIP] if INPUT_TRIP in kinds and inputs_for(transformer, "trip") else []
    simulated = [kind for kind in kinds if kind != INPUT_TRIP]
    if kinds and not (simulated or of_inputs):
        raise InputError(
            f"the kind {INPUT_TRIP} needs an input for the general trip, which {transformer.name} lacks"
        )
    return (kinds_for(transformer, simulated) if simulated else []) + of_inputs


def _plant_kind(mix: Mix, stretch: int, given: Transformer | None) -> str:
    """The kind to draw a stretch's plant from, so that some of the soak's kinds can happen to it."""
    kinds = set(mix.kinds)
    if given:
        return "ring-load" if any(winding.ct for winding in given.winding) else "load"
    if kinds & NEED_A_RING.keys() and (
        stretch % _RING_EVERY == 1 or kinds <= {*NEED_A_RING, *NEED_AN_EARTHED_STAR}
    ):
        return "ring-load"
    return "geomagnetic" if kinds <= NEED_AN_EARTHED_STAR.keys() else "load"
