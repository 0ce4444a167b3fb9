"""Follows a relay's GOOSE as a breaker would, and judges each episode by it."""

from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

from relay87.engine.outputs.dataset import GENERAL_TRIP, HEALTH, Health, control_blocks
from relay87.settings.model import Settings
from relay87.testset.judging import WRONG, Judgement, Truth, judge
from relay87.testset.soak.bay import judge_backups
from relay87.testset.soak.bus_faults import in_words
from relay87.testset.soak.gauges import Reading
from relay87.testset.soak.mix import Episode
from relay87.testset.soak.story import TAIL_S, Story
from relay87.testset.soak.subscriber import boolean_member
from relay87_protocols.goose.decode import GooseMessage
from relay87_protocols.goose.monitor import GooseMonitor, Verdict

_SILENCE_GRACE_S = 1.0  # beyond the time allowed to live, which is 4 ms after a change: less than a host's stalls
_LATE_S = 0.2  # a first trip this long after the event's end is no answer to it
_READY_WITHIN_S = 0.3


@dataclass(frozen=True)
class Played:
    """An episode and what came of it. Times count from the episode's start."""

    stretch: int
    number: int
    start_s: int
    seconds: int
    kind: str
    record: str | None
    bus_fault: str | None
    vector_group: str
    frequency_hz: int
    truth: Truth
    judgement: Judgement
    detail: str
    sample_count: int
    reading: Reading | None
    input_fault: str | None = None
    backup_trips: int = 0

    @property
    def wrong(self) -> bool:
        return self.judgement.result in WRONG


class _State(NamedTuple):
    since_s: float
    tripped: bool
    protecting: bool


class BackupWatch:
    """Follows the second control block, if the settings have one, for the back-up trips of breaker failure."""

    def __init__(self, settings: Settings, slack_s: float) -> None:
        """`slack_s` allows for the delays of a live sender and network."""
        self._settings, self._slack_s = settings, slack_s
        goose, members = control_blocks(settings, settings.transformer[0]).get(2, (None, ()))
        self.gocb_ref = goose.gocb_ref if goose else None
        places = [2 * place for place, each in enumerate(members) if each.data_object == "OpEx"]
        self._places = dict(zip(settings.transformer[0].breakers, places, strict=False))
        self._standing: set[str] = set()
        self._rises: list[tuple[float, str]] = []

    def hear(self, time_s: float, message: GooseMessage) -> None:
        standing = {name for name, place in self._places.items() if message.all_data[place : place + 1] == [True]}
        self._rises += [(time_s, name) for name in standing - self._standing]
        self._standing = standing

    def judge(self, episode: Episode, trip_s: float | None) -> tuple[int, tuple[Judgement, str] | None]:
        """How many breakers had a back-up trip, and what was wrong."""
        self._rises = [each for each in self._rises if each[0] >= episode.start_s]
        firsts_s = {
            name: time_s - episode.start_s for time_s, name in reversed(self._rises) if time_s < episode.end_s
        }
        if trip_s is None or self.gocb_ref is None:
            return len(firsts_s), None
        transformer, cycle_s = self._settings.transformer[0], 1 / self._settings.frequency_hz
        slack_s = self._slack_s + (self._settings.bus.wait_ms / 1e3 if episode.bus_fault else 0)
        return len(firsts_s), judge_backups(episode.story, transformer, cycle_s, trip_s, firsts_s, slack_s)


class Referee:
    """Times count from the start of the stretch. Given a `trip_member`, the dataset is not taken to be ours."""

    def __init__(self, trip_member: int | None = None, backups: BackupWatch | None = None) -> None:
        self.backups = backups
        self._trip_member, self._monitor = trip_member, GooseMonitor()
        self._states = deque([_State(float("-inf"), False, False)])
        self._expires_s = float("inf")
        self._silences: list[tuple[float, float]] = []

    @property
    def tripped(self) -> bool:
        return self._states[-1].tripped

    def hear(self, time_s: float, message: GooseMessage) -> None:
        if self.backups and message.gocb_ref == self.backups.gocb_ref:
            self.backups.hear(time_s, message)
            return
        if self._monitor.receive(round(1e9 * time_s), message) in (Verdict.STALE, Verdict.DUPLICATE):
            return
        if time_s > self._expires_s:
            self._silences.append((self._expires_s, time_s))
        self._expires_s = time_s + message.time_allowed_to_live_ms / 1e3 + _SILENCE_GRACE_S
        protecting = self._trip_member is not None or message.all_data[2 * HEALTH :][:1] != [Health.ALARM]
        state = _State(time_s, boolean_member(message, self._trip_member or 2 * GENERAL_TRIP + 1), protecting)
        if state[1:] != self._states[-1][1:]:
            self._states.append(state)

    def judge(self, episode: Episode) -> tuple[Judgement, str]:
        """The judgement, and for a wrong one the reason. Call for one episode after another, once each is over."""
        while len(self._states) > 1 and self._states[1].since_s < episode.start_s:
            self._states.popleft()
        self._silences = [each for each in self._silences if each[1] > episode.start_s]
        states = [
            each._replace(since_s=each.since_s - episode.start_s)
            for each in self._states
            if each.since_s < episode.end_s
        ]
        silent = any(since_s < episode.end_s for since_s, _ in [*self._silences, (self._expires_s, 0)])
        return _judge(episode.story, states, silent)


def _judge(story: Story, states: list[_State], silent: bool) -> tuple[Judgement, str]:
    """`states` begins with the one that held at the story's start."""
    over_s = story.seconds - TAIL_S
    trips_s = [now.since_s for before, now in zip(states, states[1:], strict=False) if now.tripped > before.tripped]
    if all(state.tripped for state in states if state.since_s < story.lead_s):
        return Judgement("false-trip", 0.0), "the trip of an earlier event never reset"
    judgement = judge(story.truth, trips_s)
    if judgement.result == "false-trip":
        return judgement, f"at {trips_s[0]:.4f} s, " + (
            "before the event" if trips_s[0] < story.lead_s else f"{trips_s[0] - story.lead_s:.4f} s into the event"
        )
    if trips_s and trips_s[-1] > over_s + _LATE_S:
        return Judgement("false-trip", trips_s[-1]), f"at {trips_s[-1]:.4f} s, after the event was over"
    if silent:
        return Judgement("unprotected"), "the relay's GOOSE fell silent"
    ends_s = [*(state.since_s for state in states[1:]), story.seconds]
    if not trips_s and not any(
        state.protecting and state.since_s < over_s and end_s > story.lead_s - _READY_WITHIN_S
        for state, end_s in zip(states, ends_s, strict=True)
    ):
        return Judgement("unprotected"), "the relay's health said all through the event that it was not protecting"
    return judgement, f"no trip in {over_s - (story.truth.fault_s or story.lead_s):.2f} s of fault" * (
        judgement.result == "missed"
    )


def played(episode: Episode, referee: Referee, settings: Settings, reading: Reading | None) -> Played:
    story, (judgement, detail), backup_trips = episode.story, referee.judge(episode), 0
    if referee.backups:
        backup_trips, mistake = referee.backups.judge(episode, judgement.trip_s)
        judgement, detail = mistake if mistake and judgement.result not in WRONG else (judgement, detail)
    if episode.is_blinded:
        judgement = judgement._replace(operate_s=None)
    return Played(
        episode.stretch,
        episode.number,
        episode.start_s,
        story.seconds,
        story.kind,
        story.source if isinstance(story.source, str) else None,
        in_words(episode.bus_fault) if episode.bus_fault else None,
        settings.transformer[0].vector_group,
        settings.frequency_hz,
        story.truth,
        judgement,
        detail,
        episode.sample_count,
        reading,
        episode.input_fault,
        backup_trips,
    )
