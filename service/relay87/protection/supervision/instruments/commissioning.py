"""Says which wiring or setting mistake would explain a differential current under load."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from relay87.protection.measuring.compensation import clock_matrix, compensation_matrix
from relay87.settings.transformer import Transformer
from relay87_protocols.structs import Floats, Phasors

_LOAD_RANGE_PU = (0.03, 2.0)  # below it noise decides, above it the current is a fault's
_BALANCE = 1.3  # a load is about the same in each phase; a fault seldom is
_UNEXPLAINED = 0.15  # of the load: what taps and CT errors leave


def commissioning_hint(transformer: Transformer, currents: Phasors) -> str | None:
    """`currents[place, phase]` are the line-current phasors of each CT set, in per unit."""
    inputs = transformer.current_inputs
    currents = currents[: len(inputs)]
    sizes_pu = np.abs(currents)
    load_pu = sizes_pu.max()
    loaded = [place for place, sizes in enumerate(sizes_pu) if sizes.max() > _UNEXPLAINED * load_pu]
    balanced = all(sizes_pu[place].max() < _BALANCE * sizes_pu[place].min() for place in loaded)
    if (
        transformer.phase_count == 1
        or len(loaded) < 2
        or not balanced
        or not _LOAD_RANGE_PU[0] < load_pu < _LOAD_RANGE_PU[1]
    ):
        return None
    matrices = [compensation_matrix(transformer, each.winding_index) for each in inputs]
    compensated = np.array([matrix @ lines for matrix, lines in zip(matrices, currents, strict=True)])
    differential = compensated.sum(axis=0)
    if np.abs(differential).max() < _UNEXPLAINED * load_pu:
        return None
    explanations = []
    for places, words, correction in _suspicions(transformer, loaded):
        corrected = correction @ currents[places].sum(axis=0)
        rest = differential - compensated[places].sum(axis=0) + matrices[places[0]] @ corrected
        if max(np.abs(rest).max(), abs(corrected.sum()) / 3) < _UNEXPLAINED * load_pu:
            explanations.append((_sequence_pu(corrected) < 0, words))
    if not explanations:
        return _ratio_hint(transformer, compensated, loaded)
    # Two windings swapped alike balance too; prefer the correction that leaves the phases in the order ABC.
    best = [words for backwards, words in explanations if backwards == min(explanations)[0]]
    return "the differential current would be explained if " + ", or if ".join(best[:3])


def _suspicions(transformer: Transformer, loaded: list[int]) -> Iterator[tuple[list[int], str, Floats]]:
    """The CT sets that a mistake would affect, the mistake in words, and the matrix that undoes it."""
    inputs = transformer.current_inputs
    for winding in reversed(range(len(transformer.measured_windings))):
        own = [place for place in loaded if inputs[place].winding_index == winding]
        for places in [[place] for place in own] + [own] * (len(own) > 1):
            name = " and ".join(inputs[place].name for place in places)
            for words, correction in _wiring_mistakes(name, inputs[places[0]].ct_connection):
                yield places, words, correction
        if own and winding > 0:
            name, clock = transformer.winding[winding].name, transformer.connections[winding].clock
            for steps in range(1, 12):
                words = f"the {name} clock number is {(clock + steps) % 12}, not {clock}"
                yield own, words + " (or its phases are rolled)" * (steps in (4, 8)), clock_matrix(steps)


def _wiring_mistakes(name: str, ct_connection: str) -> Iterator[tuple[str, Floats]]:
    identity = np.eye(3)
    for phase, letter in enumerate("ABC"):
        yield f"the {name} CT of phase {letter} is reversed", identity - 2 * np.diag(identity[phase])
    yield f"all three {name} CTs are reversed", -identity
    for first, second in combinations(range(3), 2):
        order = [0, 1, 2]
        order[first], order[second] = second, first
        yield f"{name} phases {'ABC'[first]} and {'ABC'[second]} are swapped", identity[order]
        both = identity - 2 * np.diag(identity[first] + identity[second])
        yield f"the {name} CTs of phases {'ABC'[first]} and {'ABC'[second]} are reversed", both
    if ct_connection == "star":
        for connection, step in (("delta-ab", 1), ("delta-ac", 2)):
            for sign, reversal in ((1, ""), (-1, ", and all three are reversed")):
                words = f"the {name} currents are 1.73 times too large and turned by 30 degrees, as from"
                undone = sign * (identity - np.roll(identity, step, axis=0)) / 3
                yield f'{words} delta-connected CTs (ct_connection = "{connection}"){reversal}', undone
    else:
        step = 1 if ct_connection == "delta-ab" else 2
        yield f"the {name} CTs are in star, not {ct_connection}", identity - np.roll(identity, -step, axis=0)


def _sequence_pu(lines: Phasors) -> float:
    """Positive less negative sequence."""
    turns = np.exp(2j * np.pi / 3 * np.arange(3))
    return float(abs(turns @ lines) - abs(turns.conj() @ lines))


def _ratio_hint(transformer: Transformer, compensated: Phasors, loaded: list[int]) -> str | None:
    owners = np.array([each.winding_index for each in transformer.current_inputs])
    windings = sorted(set(owners[loaded].tolist()))
    if len(windings) != 2:
        return None
    first, second = (compensated[owners == winding].sum(axis=0) for winding in windings)
    if min(np.abs(first).max(), np.abs(second).max()) < _UNEXPLAINED * np.abs(compensated).max():
        return None  # the current passes from one breaker of a winding to the other
    ratio = -np.vdot(first, second).real / np.vdot(first, first).real
    if ratio <= 0 or np.abs(second + ratio * first).max() > 0.03 * np.abs(second).max():
        return None
    name = transformer.winding[windings[1]].name
    return f"the {name} current is {ratio:.2f} times what would balance: check rated_kv and the CT ratios"
