"""What a careful subscriber makes of one publisher's messages."""

from enum import StrEnum

from relay87_protocols.goose.decode import GooseMessage

_COUNTER_RANGE = 2**32


class Verdict(StrEnum):
    FIRST = "first"
    CHANGE = "change"  # a later state, whether or not its first frame arrived
    RESTART = "restart"  # an earlier state number, after the last message had expired
    REPEAT = "repeat"
    DUPLICATE = "duplicate"
    STALE = "stale"  # older than what is held

    @property
    def is_new_state(self) -> bool:
        return self in (Verdict.FIRST, Verdict.CHANGE, Verdict.RESTART)


class GooseMonitor:
    """Tracks one control block. Times are the receiver's, on any one clock."""

    def __init__(self) -> None:
        self.message: GooseMessage | None = None  # the newest accepted
        self.missed_states = 0
        self.missed_frames = 0
        self.expiries = 0
        self._expires_ns = 0

    def is_alive(self, time_ns: int) -> bool:
        """Whether the held message's time allowed to live still runs."""
        return self.message is not None and time_ns <= self._expires_ns

    def receive(self, time_ns: int, message: GooseMessage) -> Verdict:
        held, alive = self.message, self.is_alive(time_ns)
        verdict = _judge(held, message, alive) if held else Verdict.FIRST
        if verdict in (Verdict.STALE, Verdict.DUPLICATE):
            return verdict
        if held and verdict is Verdict.CHANGE:
            self.missed_states += _advance(held.st_num, message.st_num) - 1
            self.missed_frames += message.sq_num
        elif held and verdict is Verdict.REPEAT:
            self.missed_frames += max(0, _advance(held.sq_num, message.sq_num) - 1)
        self.expiries += held is not None and not alive
        self.message, self._expires_ns = message, time_ns + message.time_allowed_to_live_ms * 10**6
        return verdict


def _judge(held: GooseMessage, message: GooseMessage, alive: bool) -> Verdict:
    states = _advance(held.st_num, message.st_num)
    if states > 0:
        return Verdict.CHANGE
    frames = _advance(held.sq_num, message.sq_num)
    if states == 0 and frames > 0:
        return Verdict.REPEAT
    if not alive:
        return Verdict.RESTART
    return Verdict.DUPLICATE if states == frames == 0 else Verdict.STALE


def _advance(old: int, new: int) -> int:
    """Steps from `old` to `new` the short way round. After its top a counter goes to 1, or in old relays to 0."""
    steps = (new - old + _COUNTER_RANGE // 2) % _COUNTER_RANGE - _COUNTER_RANGE // 2
    return steps - 1 if steps > 0 and 0 < new < old else steps
