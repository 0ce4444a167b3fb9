"""For which steady currents the differential elements trip: by the manual's equations, not by the relay's code."""

import math
from collections.abc import Callable

import numpy as np

from relay87.acquisition.waveforms import CURRENTS, NEUTRAL
from relay87.settings.earth_fault_zones import EarthFaultZone, earth_fault_zones
from relay87.testset.acceptance.hookup import Hookup
from relay87.testset.acceptance.injection import Steady
from relay87.testset.acceptance.outputs import DIFFERENTIAL
from relay87_protocols.structs import Floats, Phasors

_NEAR = 0.85  # of a threshold: too close to count on no trip
_CT_ERROR, _BALANCED_SHARE = 0.02, 0.12
_THROUGH_FAULT_PU = 2.0  # 87Q does not work while more passes through
SURELY_LOAD_PU, _SURELY_A_FAULT_PU = 1.0, 2.2  # between these, it depends on the unbalance
_HALVINGS = 24


class Characteristic:
    code, output = "87T", DIFFERENTIAL

    def __init__(self, hookup: Hookup) -> None:
        transformer, scheme = hookup.transformer, hookup.scheme
        self._hookup, self._own = hookup, transformer.differential
        # A phase is a limb of the core, and so that of the first star.
        self._reference = next((at for at, each in enumerate(transformer.connections) if each.is_star), 0)
        self.paper = {
            "second-harmonic": transformer.second_harmonic,
            "ultra-saturation": transformer.ultra_saturation,
        }.get(scheme)
        self.earth_zones = earth_fault_zones(transformer)
        self.fast_pickup_pu = transformer.fast.pickup_pu or self._own.pickup_pu
        self.least_pickup_pu = min(self.fast_pickup_pu, self._own.pickup_pu)
        is_on = {
            "87R": scheme != "induced-voltage",
            "87U": scheme != "induced-voltage",
            "87S": scheme == "default" and transformer.fast.waveshape,
            "87Q": scheme == "default" and transformer.negative_sequence.enabled,
            "87N": scheme == "default" and bool(self.earth_zones),
        }
        blocked = {*hookup.blocked, *(("87R", "87U", "87S") if "87T" in hookup.blocked else ())}
        self.codes = [code for code, on in is_on.items() if on and code not in blocked]

    @property
    def harmonic_shares(self) -> dict[int, float]:
        """By order, those that hold 87R."""
        if self.paper:
            return {2: self.paper.second_harmonic_percent / 100}
        own = self._own
        rows = (
            (2, own.second_harmonic, own.second_harmonic_percent),
            (4, own.fourth_harmonic, own.fourth_harmonic_percent),
            (5, own.fifth_harmonic, own.fifth_harmonic_percent),
        )
        return {order: percent / 100 for order, is_on, percent in rows if is_on}

    def sloped_pu(self, restraint_pu: Floats | float) -> Floats:
        own, beyond_pu = self._own, np.maximum(0.0, np.subtract(restraint_pu, self._own.breakpoint_pu))
        sloped_pu = (own.slope1_percent * (restraint_pu - beyond_pu) + own.slope2_percent * beyond_pu) / 100
        return sloped_pu * (self.paper.slope if self.paper else 1)

    def point(self, steady: Steady) -> tuple[float, float]:
        """Restraint and operate current, in the phase that is nearest to tripping."""
        currents = self._compensated(steady.phasors)
        restraint_pu, operate_pu = self._restraint_pu(currents), np.abs(currents.sum(axis=0))
        phase = (operate_pu / self.threshold_pu(restraint_pu)).argmax()
        return float(restraint_pu[phase]), float(operate_pu[phase])

    def threshold_pu(self, restraint_pu: Floats) -> Floats:
        """Of 87R and 87U together."""
        return np.clip(self.sloped_pu(restraint_pu), self._own.pickup_pu, self._own.unrestrained_pu)

    def multiples(self, steady: Steady) -> dict[str, float]:
        """Each element's current over its threshold."""
        currents = self._compensated(steady.phasors)
        equations: dict[str, Callable[[], float]] = {
            "87R": lambda: self._restrained(currents, steady, self._own.pickup_pu),
            "87S": lambda: self.fast_multiple(steady),
            "87U": lambda: np.abs(currents.sum(axis=0)).max() / self._own.unrestrained_pu,
            "87Q": lambda: self._negative_sequence(currents) * (self._load_pu(currents) < _THROUGH_FAULT_PU),
            "87N": lambda: max(self._earth_fault(steady.phasors, zone) for zone in self.earth_zones),
        }
        return {code: float(equations[code]()) for code in self.codes}

    def multiple(self, steady: Steady) -> float:
        return max(self.multiples(steady).values(), default=0.0)

    def fast_multiple(self, steady: Steady) -> float:
        return self._restrained(self._compensated(steady.phasors), steady, self.fast_pickup_pu)

    def is_in_doubt(self, steady: Steady) -> bool:
        """Whether a trip hangs on 87Q, at a current that may or may not count as a through fault."""
        currents = self._compensated(steady.phasors)
        if "87Q" not in self.codes or not SURELY_LOAD_PU < self._load_pu(currents) < _SURELY_A_FAULT_PU:
            return False
        return self._negative_sequence(currents) > 1 > self._restrained(currents, steady, self._own.pickup_pu)

    def may_meet_87w(self, steady: Steady) -> bool:
        """By the two conditions that the manual sets it. Its own current rests on an estimate."""
        own, total = self._hookup.transformer.per_winding, self._compensated(steady.phasors).sum(axis=0)
        negative_pu = abs(total @ self._hookup.positive) / 3
        return own.enabled and bool(np.abs(total).max() > 0.4 * own.pickup_pu and negative_pu > 0.2 * own.pickup_pu)

    def operate_s(self, steady: Steady) -> float:
        """At the soonest."""
        return 0.0 if self.multiple(steady) > _NEAR else math.inf

    def edge(self, steady_at: Callable[[float], Steady], holds: float, trips: float) -> tuple[float, str] | None:
        """The level between these two at which it begins to trip, and by which element."""
        if not self.multiple(steady_at(holds)) < 1 < self.multiple(steady_at(trips)):
            return None
        for _ in range(_HALVINGS):
            middle = (holds + trips) / 2
            holds, trips = (holds, middle) if self.multiple(steady_at(middle)) > 1 else (middle, trips)
        multiples = self.multiples(steady_at(trips))
        return float(f"{trips:.5g}"), max(multiples, key=multiples.__getitem__)

    def _compensated(self, phasors: Phasors) -> Phasors:
        hookup = self._hookup
        rows = zip(phasors[:, CURRENTS], hookup.windings, strict=True)
        return np.array([hookup.turned(lines, winding, self._reference) for lines, winding in rows])

    def _load_pu(self, currents: Phasors) -> float:
        """What passes through the transformer, and not just round a ring."""
        windings = self._hookup.windings
        return _passing_pu(np.array([currents[np.equal(windings, each)].sum(axis=0) for each in set(windings)]))

    def _restraint_pu(self, currents: Phasors) -> Floats:
        sizes_pu, own = np.abs(currents), self._own
        if own.restraint == "max":
            return sizes_pu.max(axis=0)
        if own.restraint == "sum":
            return own.restraint_factor * sizes_pu.sum(axis=0)
        largest = currents[sizes_pu.argmax(axis=0), range(3)]
        return own.restraint_factor * np.abs(2 * largest - currents.sum(axis=0))

    def _restrained(self, currents: Phasors, steady: Steady, pickup_pu: float) -> float:
        needed_pu, holding_pu = self.sloped_pu(self._restraint_pu(currents)), np.zeros(3)
        if steady.harmonics is not None and (share := self.harmonic_shares.get(steady.order)):
            holding_pu = np.abs(self._compensated(steady.harmonics).sum(axis=0)) / share
        if steady.order % 2 == 0 and self._own.harmonic_mode == "restraint" and not self.paper:
            needed_pu = needed_pu + holding_pu
        needed_pu = np.maximum(np.maximum(needed_pu, holding_pu), pickup_pu)
        return (np.abs(currents.sum(axis=0)) / needed_pu).max()

    def _negative_sequence(self, currents: Phasors) -> float:
        hookup, own = self._hookup, self._hookup.transformer.negative_sequence
        negatives = currents @ hookup.positive / (3 if hookup.is_three_phase else 2)
        operate_pu = abs(negatives.sum())
        sloped_pu = own.slope_percent / 100 * (np.abs(negatives).sum() - operate_pu) / 2
        positive_pu = abs(currents.sum(axis=0) @ hookup.negative) / (3 if hookup.is_three_phase else 2)
        least_pu = own.pickup_pu + _BALANCED_SHARE * max(positive_pu - operate_pu, 0)
        multiple = operate_pu / max(least_pu, sloped_pu, _CT_ERROR * _passing_pu(currents))
        if self._load_pu(currents) + np.abs(currents.sum(axis=0)).max() / 2 < self._own.breakpoint_pu:
            return multiple
        return min(multiple, self._restrained(currents, Steady(currents), self.least_pickup_pu))

    def _earth_fault(self, phasors: Phasors, zone: EarthFaultZone) -> float:
        weights = self._hookup.earth_zones[zone.neutral_winding]
        lines = phasors[:, CURRENTS] * np.array([[weights.get(each, 0.0)] for each in self._hookup.windings])
        star_point = phasors[zone.neutral_winding, NEUTRAL]
        needed_pu = max(zone.pickup_pu, zone.slope_percent / 100 * np.abs(lines).max())
        return min(abs(star_point + lines.sum()) / needed_pu, abs(star_point) / zone.pickup_pu)


def _passing_pu(currents: Phasors) -> float:
    """What all but the busiest carry."""
    return (np.abs(currents).sum(axis=0) - np.abs(currents).max(axis=0)).max()
