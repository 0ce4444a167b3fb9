"""The test set as it is connected to one transformer's relay: the currents and voltages that it can make."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relay87.acquisition.waveforms import CHANNELS, CURRENTS, NEUTRAL, VOLTAGES
from relay87.settings.model import Settings
from relay87.settings.transformer import Transformer
from relay87.testset.acceptance.injection import Steady
from relay87_protocols.structs import Phasors

_ABC = np.exp(-2j * np.pi / 3 * np.arange(3))


@dataclass(frozen=True)
class Hookup:
    """A `place` is that of a CT set. A winding's first set has the winding's own index."""

    settings: Settings  # of one transformer, as the setting group under test has them
    longest_s: float  # that a shot or a pause may take
    keeps_state: bool  # one relay takes shot after shot, and remembers them
    blocked: tuple[str, ...] = ()  # the codes and stages that the setting group takes out of service

    @property
    def transformer(self) -> Transformer:
        return self.settings.transformer[0]

    @property
    def scheme(self) -> str:
        return self.settings.scheme_of(self.transformer)

    @property
    def cycle_s(self) -> float:
        return 1 / self.settings.frequency_hz

    @property
    def is_three_phase(self) -> bool:
        return self.transformer.phase_count == 3

    @cached_property
    def windings(self) -> list[int]:
        """Of each CT set."""
        return [each.winding_index for each in self.transformer.current_inputs]

    @cached_property
    def names(self) -> list[str]:
        return [each.name for each in self.transformer.current_inputs]

    @cached_property
    def positive(self) -> Phasors:
        """Three line currents of 1 pu, in the system's own rotation."""
        if not self.is_three_phase:
            return self.one_phase(0)
        return _ABC if self.settings.phase_rotation == "abc" else _ABC.conj()

    @property
    def negative(self) -> Phasors:
        return self.positive.conj()

    def one_phase(self, phase: int) -> Phasors:
        return np.eye(3, dtype=np.complex128)[phase]

    def turned(self, lines: Phasors, start: int, end: int) -> Phasors:
        """Line currents of the winding `start`, as the same ampere-turns in the lines of `end`. No zero sequence."""
        clocks = [each.clock for each in self.transformer.connections]
        lag = np.exp(-1j * np.pi / 6 * (clocks[end] - clocks[start]))
        if not self.is_three_phase:
            return lag * lines
        return lines @ _ABC.conj() / 3 * lag * _ABC + lines @ _ABC / 3 / lag * _ABC.conj()

    def idle(self, voltage_pu: float = 1.0, frequency_pu: float = 1.0) -> Steady:
        """Sound voltages, and no current."""
        return Steady(self.voltages(voltage_pu * self.positive), frequency_pu)

    def voltages(self, first: Phasors) -> Phasors:
        """Those of every winding, for these on the first."""
        phasors = self._nothing()
        for winding in range(len(self.transformer.measured_windings)):
            phasors[winding, VOLTAGES] = self.turned(first, 0, winding)
        return phasors

    def into(self, place: int, lines: Phasors) -> Phasors:
        """Current that enters by one CT set. What the lines leave over goes out by the star-point CT, if any."""
        phasors = self._nothing()
        phasors[place, CURRENTS] = lines
        for star_point, zone in self.earth_zones.items():
            if self.windings[place] in zone:
                phasors[star_point, NEUTRAL] = -lines.sum() * zone[self.windings[place]]
        return phasors

    def out_of(self, place: int, lines: Phasors, source: int) -> Phasors:
        """What leaves by one CT set if `lines` enter by the set `source` and pass through."""
        start, end = self.windings[source], self.windings[place]
        return self.into(place, -(lines if start == end else self.turned(lines, start, end)))

    def through(self, source: int, sink: int, lines: Phasors) -> Phasors:
        return self.into(source, lines) + self.out_of(sink, lines, source)

    def star_point(self, winding: int, current_pu: complex) -> Phasors:
        phasors = self._nothing()
        phasors[winding, NEUTRAL] = current_pu
        return phasors

    def lines_of(self, winding: int, steady: Steady) -> Phasors:
        """The sum of a winding's CT sets."""
        return steady.phasors[np.equal(self.windings, winding), CURRENTS].sum(axis=0)

    @cached_property
    def earth_zones(self) -> dict[int, dict[int, float]]:
        """For each star-point CT's winding, the windings that it earths, with their per unit in its own."""
        windings = self.transformer.measured_windings
        joined = [0, 1] if self.transformer.connections[1].kind == "auto" else []
        zones: dict[int, dict[int, float]] = {}
        for index, winding in enumerate(windings):
            if winding.has_neutral_ct and not any(index in zone for zone in zones.values()):
                members = joined if index in joined else [index]
                zones[index] = {each: winding.rated_kv / windings[each].rated_kv for each in members}
        return zones

    def _nothing(self) -> Phasors:
        return np.zeros((len(self.windings), len(CHANNELS)), np.complex128)
