"""What a fault's currents say of its kind and place. What they leave open is left open."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from relay87.engine.faults.waves import Waves, fit_sine, shifted
from relay87.protection.measuring.compensation import compensation_matrix
from relay87_protocols.structs import Floats, Phasors

Kind = Literal[
    "none", "through", "unclear",
    "one_phase", "earth", "phase_phase", "phase_phase_earth", "three_phase", "between_windings",
]  # fmt: skip
_CYCLES = 12  # the most that are searched for the cleanest
_CLEAN = 0.15  # of a sine wave, the most that may be something else
_MIXED, _NOISE_PU = 0.08, 0.01  # beyond both, the phases no longer tell the kind
_LEAST_PU = 0.05
_CT_ERROR = 0.05  # of the largest current in a sum
_ONE_PATH, _BALANCED = 0.85, 0.15  # negative over positive sequence
_INRUSH_PU, _FAULTED = 4.0, 0.65  # above the first, a phase with that share of the largest current is faulted
_COLLAPSED_PU = 0.2
_SEQUENCE = np.exp(2j * np.pi / 3 * np.arange(3)) / 3


@dataclass(frozen=True)
class Diagnosis:
    kind: Kind = "none"
    phases: list[int] = field(default_factory=list)
    windings: list[int] = field(default_factory=list)  # only where current is seen to leave them
    inside_pu: float = 0.0  # what entered the zone and did not leave it
    through_pu: float = 0.0
    is_sine: bool = False


UNSEEN = Diagnosis()  # for want of a whole cycle of samples


def cleanest_cycle(waves: Waves, channels: Floats, start: int, end: int) -> slice | None:
    """Of the fault's cycles near its full size, the one that inrush and the CTs' errors spoil least."""
    cycle = waves.cycle
    whole = round(cycle)
    firsts = range(start, max(start + 1, min(end - whole, start + _CYCLES * whole)), max(1, whole // 2))
    spans = [slice(first, first + whole) for first in firsts if first + whole <= len(channels)]
    if not channels.size or not (spans := [span for span in spans if np.isfinite(channels[span]).all()]):
        return None
    phasors, rests = fit_sine(np.stack([channels[span] for span in spans], axis=1), cycle)
    sizes = np.linalg.norm(phasors, axis=1) + 1e-9
    passing = np.array([np.sort(np.abs(waves.lines[span]).max(axis=(0, 2)))[-2] for span in spans])
    doubts = (np.linalg.norm(rests, axis=1) + (_CT_ERROR * passing if channels is waves.zone else 0)) / sizes
    return spans[int(np.argmin(np.where(sizes >= sizes.max() / 3, doubts, np.inf)))]


def diagnose(waves: Waves, start: int, span: slice, by_differential: bool) -> Diagnosis:
    # What the CTs' errors left under load would bend the pattern of a small fault.
    standing = shifted(waves.differential, -waves.cycle * np.ceil((span.stop + 2 - start) / waves.cycle))[span]
    standing = standing if (np.abs(standing) < _LEAST_PU).all() else np.zeros(1)
    differential, rests = fit_sine(waves.differential[span] - standing, waves.cycle)
    lines, _ = fit_sine(waves.lines[span], waves.cycle)
    inside_pu, through_pu = float(np.abs(differential).max()), float(np.sort(np.abs(lines).max(axis=1))[-2])
    is_sine = bool(rests.max() < _CLEAN * inside_pu)
    leaks = _leaks(waves, span, lines)
    if not by_differential:  # an earthing transformer in the zone makes an unearthed winding seem to leak
        leaks = [each for each in leaks if (each[0], None) not in waves.earth_zones]
        if not leaks and not (is_sine and inside_pu > max(2 * _LEAST_PU, through_pu / 3)):
            return Diagnosis("through", inside_pu=inside_pu, through_pu=through_pu)
    if rests.max() > max(_MIXED * inside_pu, _NOISE_PU):  # inrush or a saturated CT lends its own pattern
        kind: Kind = "earth" if leaks else "unclear"
        phases = [int(np.argmax(np.abs(differential) - 2 * rests))]
        if inside_pu > _INRUSH_PU and not leaks:
            phases = np.flatnonzero(np.abs(differential) > _FAULTED * inside_pu).tolist()
    else:
        kind, phases = _kind_and_phases(waves, span, differential, leaks)
    if leaks:
        is_sine, inside_pu = True, max(inside_pu, *(abs(leak) for _, leak in leaks))
    windings = [zone[0] for zone, _ in leaks if len(zone) == 1]
    return Diagnosis(kind, phases, windings, inside_pu, through_pu, is_sine)


def _leaks(waves: Waves, span: slice, lines: Phasors) -> list[tuple[list[int], complex]]:
    """The earth zones that lose current. A saturated CT makes one seem to, but not as a sine wave."""
    found = []
    for (windings, ct), samples in zip(waves.earth_zones, waves.leaks[span].T, strict=True):
        leak, rest = fit_sine(samples, waves.cycle)
        scales = waves.rated_a[windings] / waves.rated_a[windings[0]]
        largest_pu, residual = (
            (np.abs(lines[windings]).max(axis=1) * scales).max(),
            lines[windings].sum(axis=1) @ scales,
        )
        is_reversed = ct is not None and abs(2 * residual - leak) < 0.1 * abs(leak)  # as the star-point CT may be
        if abs(leak) > max(_LEAST_PU, _CT_ERROR * largest_pu, rest / _CLEAN) and not is_reversed:
            found.append((windings, complex(leak)))
    return found


def _kind_and_phases(
    waves: Waves, span: slice, differential: Phasors, leaks: list[tuple[list[int], complex]]
) -> tuple[Kind, list[int]]:
    """On a limb the differential current is as 2, -1, -1, and between two phases as 1, -1, 0."""
    transformer = waves.transformer
    if transformer.phase_count == 1:
        return "one_phase", [0]
    small, large = sorted(abs(weights @ differential) for weights in (_SEQUENCE, _SEQUENCE.conj()))
    views = [compensation_matrix(transformer, place).T @ differential for place in range(len(waves.rated_a))]
    limb = int(np.argmax(np.abs(differential)))
    if leaks:
        [place, *_], leak = min(leaks, key=lambda each: transformer.connections[each[0][0]].is_star)
        kind, phases = _to_earth(waves, place, views[place], leak, small > _ONE_PATH * large)
        return "between_windings" if len(leaks) > 1 else kind, phases
    if small < _BALANCED * large:
        return "three_phase", [0, 1, 2]
    pairs = {place: pair for place, view in enumerate(views) if (pair := _pair(view))}
    if small < _ONE_PATH * large and pairs:
        return "phase_phase_earth", next(iter(pairs.values()))
    if pair := _pair(differential):
        return "phase_phase", pair
    voltages, _ = fit_sine(waves.voltages[span], waves.cycle)
    stars_pu = [
        abs(each[limb]) for each, kind in zip(voltages, transformer.connections, strict=False) if kind.is_star
    ]
    for place, (one, other) in pairs.items():  # a limb of a delta lies between two terminals
        across_pu = abs(voltages[place, one] - voltages[place, other]) / 3**0.5
        if across_pu < _COLLAPSED_PU and not any(each < across_pu for each in stars_pu):
            return "phase_phase", [one, other]
    return "one_phase", [limb]


def _to_earth(waves: Waves, place: int, view: Phasors, leak: complex, one_path: bool) -> tuple[Kind, list[int]]:
    sizes = np.abs(view + leak / 3)  # of the fault's paths, if they start at the terminals
    phases = np.flatnonzero(sizes > 0.15 * sizes.max()).tolist()
    if not one_path and len(phases) > 1:
        return ("three_phase", phases) if sizes.min() > sizes.max() / 2 else ("phase_phase_earth", _but(sizes))
    if waves.transformer.connections[place].is_star:
        return ("phase_phase_earth", pair) if (pair := _pair(view)) else ("earth", [int(np.argmax(np.abs(view)))])
    if len(phases) == 1:
        return "earth", phases
    one, other = _but(sizes)  # within a delta, both ends of the limb's winding feed it
    if not any(each.is_star for each in waves.transformer.connections):
        return "earth", [one if other == one + 1 else other]
    matrix = compensation_matrix(waves.transformer, place)
    return "earth", [int(np.argmax(np.abs(matrix[:, one] - matrix[:, other])))]


def _pair(currents: Phasors) -> list[int] | None:
    """The two phases that stand out, unless one alone does."""
    least, middle, most = np.sort(np.abs(currents))
    return _but(np.abs(currents)) if middle - least > most - middle else None


def _but(sizes: Floats) -> list[int]:
    """All phases but that with the least."""
    return sorted(np.argsort(sizes)[1:].tolist())
