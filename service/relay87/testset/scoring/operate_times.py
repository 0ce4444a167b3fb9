"""How fast a scheme was: by the size of the fault, and against another scheme on the same faults."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import permutations
from typing import Any, NamedTuple

from relay87.testset.judging import percentiles
from relay87.testset.tally import PERCENTS, aligned, time_cells
from relay87_protocols.text import printable

LARGE_PU = 1.0
LATER_CYCLES = 0.5
_SIZE_WORDS = {"large": f"{LARGE_PU:g} pu or more", "small": f"under {LARGE_PU:g} pu"}
_WITHIN_CYCLES = {"within_1_5_cycles": 1.5, "within_5_cycles": 5.0}
_NAMED_IN_JSON, _NAMED_IN_TEXT = 100, 5


class Timed(NamedTuple):
    """A fault that had to trip, and that no false trip came before."""

    number: int  # of the case in its run
    case: str
    kind: str
    size_pu: float | None  # known for simulated faults
    cycles: float  # infinite if it did not trip

    @property
    def size(self) -> str | None:
        return None if self.size_pu is None else "large" if self.size_pu >= LARGE_PU else "small"

    def as_json(self) -> dict[str, Any]:
        size_pu = self.size_pu and round(self.size_pu, 3)
        return {"case": self.case, "kind": self.kind, "size_pu": size_pu, "cycles": _finite(self.cycles)}


def by_size(faults: Sequence[Timed], kinds: Sequence[str]) -> dict[str, Any]:
    """`kinds` gives the order of the rows."""
    sizes = {}
    for size in _SIZE_WORDS:
        if own := [each for each in faults if each.size == size]:
            by_kind = {kind: [each for each in own if each.kind == kind] for kind in kinds}
            slowest = sorted(own, key=lambda each: -each.cycles)[:_NAMED_IN_JSON]
            sizes[size] = {
                "total": _figures(own),
                "kinds": {kind: _figures(each) for kind, each in by_kind.items() if each},
                "slowest": [each.as_json() for each in slowest],
            }
    return sizes


def _figures(faults: Sequence[Timed]) -> dict[str, Any]:
    """A missed fault counts against the shares, and has no part in the operate times."""
    cycles = [each.cycles for each in faults if each.cycles < math.inf]
    return {
        "faults": len(faults),
        "missed": len(faults) - len(cycles),
        "operate_cycles": percentiles(cycles, **PERCENTS),
        **{name: sum(each <= most for each in cycles) / len(faults) for name, most in _WITHIN_CYCLES.items()},
    }


def size_lines(sizes: Mapping[str, Any]) -> Iterator[str]:
    within = [f"within {most:g}" for most in _WITHIN_CYCLES.values()]
    for size, own in sizes.items():
        rows = [[f"faults of {_SIZE_WORDS[size]}", "faults", "missed", *PERCENTS, *within]]
        for kind, figures in [*own["kinds"].items(), ("all", own["total"])]:
            counts = str(figures["faults"]), str(figures["missed"])
            shares = [f"{math.floor(1e3 * figures[name] + 1e-9) / 10:.1f} %" for name in _WITHIN_CYCLES]
            rows.append([printable(kind), *counts, *time_cells(figures["operate_cycles"]), *shares])
        yield aligned(rows)
        yield from (f"  slowest: {_in_words(each)}" for each in own["slowest"][:_NAMED_IN_TEXT])
        yield ""


def later(faults: Mapping[str, Sequence[Timed]]) -> list[dict[str, Any]]:
    """For each two schemes, the faults on which one was over half a cycle later, or alone did not trip."""
    comparisons = []
    for scheme, other in permutations(faults, 2):
        rivals = {each.number: each for each in faults[other]}
        if not (own := [each for each in faults[scheme] if each.number in rivals]):
            continue
        pairs = ((each, rivals[each.number]) for each in own)
        lagging = [(each, rival) for each, rival in pairs if each.cycles > rival.cycles + LATER_CYCLES]
        lagging.sort(key=lambda pair: pair[1].cycles - pair[0].cycles)
        counts, totals = Counter(each.kind for each, _ in lagging), Counter(each.kind for each in own)
        comparisons.append(
            {
                "scheme": scheme,
                "than": other,
                "total": _share(len(lagging), len(own)),
                "kinds": {kind: _share(counts[kind], total) for kind, total in totals.items()},
                "cases": [
                    each.as_json() | {"other_cycles": _finite(rival.cycles)}
                    for each, rival in lagging[:_NAMED_IN_JSON]
                ],
            }
        )
    return comparisons


def _share(count: int, faults: int) -> dict[str, Any]:
    return {"faults": faults, "later": count, "share": count / faults}


def later_lines(comparisons: Sequence[Mapping[str, Any]]) -> Iterator[str]:
    """The first scheme against each of the others, both ways, with the kinds that have such a fault."""
    for each in comparisons:
        if comparisons[0]["scheme"] in (each["scheme"], each["than"]):
            rows = [["kind", "faults", "later", "share"]]
            for kind, own in [
                *(pair for pair in each["kinds"].items() if pair[1]["later"]),
                ("all", each["total"]),
            ]:
                share = f"{math.ceil(1e3 * own['share'] - 1e-9) / 10:.1f} %"
                rows.append([printable(kind), str(own["faults"]), str(own["later"]), share])
            yield f"{each['scheme']} over half a cycle later than {each['than']}\n{aligned(rows)}"
            for case in each["cases"][:_NAMED_IN_TEXT]:
                yield f"  latest: {_in_words(case)}, against {case['other_cycles']:.2f}"
            yield ""


def _finite(cycles: float) -> float | None:
    return round(cycles, 4) if cycles < math.inf else None


def _in_words(fault: Mapping[str, Any]) -> str:
    size = f"{fault['size_pu']:.2f} pu, " if fault["size_pu"] else ""
    time = "no trip" if fault["cycles"] is None else f"{fault['cycles']:.2f} cycles"
    return printable(f"{fault['case']}: {size}{time}")
