"""Where a relay's GOOSE shows each element, and what it has said."""

import bisect
from collections.abc import Iterator
from typing import NamedTuple

from relay87.engine.outputs.dataset import Health, published
from relay87.settings.model import Settings
from relay87.settings.transformer import MAX_INPUTS
from relay87.testset.soak.subscriber import boolean_member
from relay87_protocols.goose.decode import GooseMessage

Place = tuple[str | None, int]  # a control block, or None for another maker's, and a member from 1


class Output(NamedTuple):
    code: str  # by which `--member` names it
    members: tuple[str, ...]  # in our datasets; any of them counts
    trips: bool = True  # otherwise no trip shows it
    falls_alone: bool = False  # otherwise it stands for as long as the trip does


DIFFERENTIAL = Output("87T", ("PDIF1.Op", "PDIF2.Op", "PDIF3.Op"))
NOT_PROTECTING = Output("health", ("LLN0.Health",))
UNSTABLE = Output("87T", DIFFERENTIAL.members + NOT_PROTECTING.members)  # a blocked relay is not a stable one
GENERAL_TRIP = "trip"
ANY_TRIP = Output(GENERAL_TRIP, tuple(f"PTRC{number}.Tr" for number in range(1, MAX_INPUTS + 2)))
BREAKER_FAILURE, RETRIP = "50BF", "RETRIP"  # a general trip cannot show these, since it comes before them


class Wiring:
    """`members` gives another maker's dataset, by code. What it lacks shows only in its general trip."""

    def __init__(self, settings: Settings, members: dict[str, int] | None = None) -> None:
        self._members = members
        self._ours = {
            f"{member.node}.{member.data_object}": (goose.gocb_ref, 2 * number + 1)
            for goose, dataset in published(settings, settings.transformer[0])
            for number, member in enumerate(dataset)
            if member.phase is None
        }

    @property
    def is_ours(self) -> bool:
        return self._members is None

    def places(self, output: Output) -> frozenset[Place]:
        if self._members is None:
            return frozenset(self._ours[each] for each in output.members if each in self._ours)
        otherwise = (
            0 if output.code in (BREAKER_FAILURE, RETRIP) or not output.trips else self._members[GENERAL_TRIP]
        )
        number = self._members.get(output.code, otherwise)
        return frozenset([(None, number)] if number else [])

    def confuses(self, watched: Output, other: Output) -> bool:
        """Whether an operation of `other` would look like one of `watched`."""
        if watched is ANY_TRIP or (self._members and watched.code not in self._members):
            return other.code != BREAKER_FAILURE and other.trips
        return bool(self.places(watched) & self.places(other))

    def standing(self, message: GooseMessage) -> Iterator[tuple[Place, bool]]:
        if self._members is None:
            for number, value in enumerate(message.all_data, 1):
                yield (message.gocb_ref, number), value is True or value == Health.ALARM
        else:
            yield from (((None, number), boolean_member(message, number)) for number in self._members.values())


class Log:
    """The members that stood, at each change."""

    def __init__(self, wiring: Wiring) -> None:
        self._wiring, self._values = wiring, dict[Place, bool]()
        self._times_s, self._standing = [float("-inf")], [frozenset[Place]()]

    def hear(self, time_s: float, message: GooseMessage) -> None:
        self._values.update(self._wiring.standing(message))
        if (standing := frozenset(place for place, value in self._values.items() if value)) != self._standing[-1]:
            self._times_s.append(max(time_s, self._times_s[-1]))
            self._standing.append(standing)

    def first(self, output: Output, stands: bool, from_s: float, until_s: float) -> float | None:
        """The first time at which the output stands, or does not."""
        places = self._wiring.places(output)
        for at in range(bisect.bisect_right(self._times_s, from_s) - 1, bisect.bisect_left(self._times_s, until_s)):
            if bool(places & self._standing[at]) == stands:
                return max(from_s, self._times_s[at])
        return None
