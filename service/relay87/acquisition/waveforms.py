"""One transformer's instrument signals on a uniform time grid: what records and the simulator hand to the relay."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

CHANNELS = ("IA", "IB", "IC", "IN", "VA", "VB", "VC")
CURRENTS = slice(0, 3)
NEUTRAL = 3
VOLTAGES = slice(4, 7)


@dataclass(frozen=True)
class Waveforms:
    """`values[sample, winding, channel]` in primary amperes and phase-to-ground volts.

    Currents are positive into the transformer. NaN is a missing sample, or a channel that does not exist.
    There is one winding for each that has CTs, in the order of the settings.
    """

    rate_hz: float
    values: NDArray[np.float64]

    @property
    def duration_s(self) -> float:
        return len(self.values) / self.rate_hz
