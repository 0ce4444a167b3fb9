"""The bus faults that can be injected, and how one is written on the command line."""

import difflib
import math
import re
from dataclasses import dataclass
from typing import Any, NamedTuple

from relay87.testset.emulator.faults import effects
from relay87_protocols.errors import InputError
from relay87_protocols.sv.decode import QUALITY_DERIVED, QUALITY_TEST

SYNTAX = "KIND[=AMOUNT][,start=SECONDS][,duration=SECONDS][,stream=SVID]"


class Amount(NamedTuple):
    unit: str
    default: float
    least: float
    most: float
    whole: bool = False


class Kind(NamedTuple):
    meaning: str
    effect: effects.Effect | None  # None where it acts on the bus, not on one stream
    amount: Amount | None = None


_FACTOR = Amount("times the values", 5, -1000, 1000)
_FRAME_RATE = Amount("frames/s", 1000, 1, 1_000_000)
KINDS = {
    "loss": Kind("lose single frames, never two in a row", effects.lose_isolated, Amount("%", 1, 0, 50)),
    "burst": Kind(
        f"lose frames in a row, once in every {effects.BURST_PERIOD_FRAMES}",
        effects.lose_bursts,
        Amount("frames", 3, 1, effects.BURST_PERIOD_FRAMES - 1, whole=True),
    ),
    "outage": Kind("lose every frame", effects.lose_all),
    "skew": Kind("delay every frame", effects.skew, Amount("ms", 2, 0, 2000)),
    "jitter": Kind("delay frames at random, in order, by up to", effects.jitter, Amount("ms", 1, 0, 2000)),
    "pause": Kind("hold frames back, then send them all", effects.pause, Amount("ms", 200, 0, 5000)),
    "duplicate": Kind("send frames twice", effects.duplicate, Amount("%", 10, 0, 100)),
    "reorder": Kind("send frames after their successor", effects.reorder, Amount("%", 1, 0, 50)),
    "invalid": Kind("validity 1, as older units write it, and values of zero", effects.flag_quality(1)),
    "invalid-ed2": Kind("validity 2, as newer units write it, and values of zero", effects.flag_quality(2)),
    "questionable": Kind("validity 3 and values of zero", effects.flag_quality(3)),
    "test": Kind("the test flag in every quality", effects.flag_quality(QUALITY_TEST)),
    "derived": Kind("the derived flag in every quality", effects.flag_quality(QUALITY_DERIVED)),
    "quality": Kind("any quality flags", effects.flag_quality(), Amount("as a mask", 0x40, 0, 0xFFFF, whole=True)),
    "clip": Kind(
        "hold currents at a crest, and flag those samples outOfRange", effects.clip, Amount("kA", 20, 0.001, 2000)
    ),
    "sync": Kind("another smpSynch; 0 is a lost clock", effects.set_synch, Amount("", 0, 0, 255, whole=True)),
    "grandmaster": Kind(
        "another gmIdentity than the one that all streams then name",
        effects.name_grandmaster(effects.OTHER_GRANDMASTER),
    ),
    "counter-jump": Kind(
        "smpCnt runs ahead by", effects.jump_counter, Amount("samples", 1010, -65535, 65535, whole=True)
    ),
    "restart": Kind(
        "silence, then smpCnt from 0 with smpSynch 0 until the end", effects.restart, Amount("ms", 100, 0, 600_000)
    ),
    "conf-rev": Kind("confRev is higher by", effects.raise_conf_rev, Amount("", 1, 1, 2**32 - 1, whole=True)),
    "second-sender": Kind("the same svID from another address", effects.add_twin(simulated=False), _FACTOR),
    "simulated-twin": Kind("the same, with the simulation bit", effects.add_twin(simulated=True), _FACTOR),
    "prp": Kind("two copies with PRP trailers", None),
    "hsr": Kind("two copies with HSR tags", None),
    "lan-a-down": Kind("lose the copies on LAN A", None),
    "lan-b-down": Kind("lose the copies on LAN B", None),
    "foreign": Kind("add other svIDs, GOOSE and other protocols", None, _FRAME_RATE),
    "malformed": Kind("add broken copies of the streams' frames", None, _FRAME_RATE),
}


@dataclass(frozen=True)
class Injection:
    """A bus fault, from `start_s` after the first frame, on the stream with the svID `stream` or else on all."""

    kind: str
    amount: float | None = None
    start_s: float = 0.0
    duration_s: float = math.inf
    stream: str | None = None

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            close = difflib.get_close_matches(self.kind, KINDS, 1)
            hint = f"did you mean {close[0]}?" if close else f"choose one of {', '.join(KINDS)}"
            raise InputError(f"no bus fault is called '{self.kind}'; {hint}")
        if not (0 <= self.start_s < 1e9 and self.duration_s > 0):
            raise InputError("start must be 0 or more seconds, and duration more than 0")
        if self.amount is None:
            return
        if (allowed := KINDS[self.kind].amount) is None:
            raise InputError(f"{self.kind} takes no amount")
        if not allowed.least <= self.amount <= allowed.most or (allowed.whole and self.amount % 1):
            number = "a whole number" if allowed.whole else "a number"
            raise InputError(
                f"{self.kind} takes {number} from {allowed.least} to {allowed.most} {allowed.unit}".strip()
            )

    @property
    def amount_or_default(self) -> float:
        allowed = KINDS[self.kind].amount
        return self.amount if self.amount is not None else allowed.default if allowed else 0


def parse_injection(text: str) -> Injection:
    """Read the form that SYNTAX shows."""
    try:
        head, *options = re.split(r",\s*(?=[\w-]+\s*=)", text.strip())  # an svID may hold a comma
        kind, has_amount, amount = head.partition("=")
        fields: dict[str, Any] = {"amount": _number(amount)} if has_amount else {}
        for key, _, value in (option.partition("=") for option in options):
            if (key := key.strip().lower()) not in ("start", "duration", "stream"):
                raise InputError(f"'{key}' is not start, duration or stream")
            fields |= {key: value.strip()} if key == "stream" else {f"{key}_s": _number(value)}
        return Injection(kind.strip().lower(), **fields)
    except InputError as error:
        raise InputError(f"--inject {text}: {error}") from None


def _number(text: str) -> float:
    try:
        return int(text, 16) if "x" in text.lower() else float(text)
    except ValueError:
        raise InputError(f"'{text}' is not a plain number; write {SYNTAX}") from None
