"""A disturbance record in memory, whatever file it came from or goes to."""

from dataclasses import dataclass, field
from datetime import datetime

import numpy as np
from numpy.typing import NDArray


@dataclass
class AnalogChannel:
    name: str
    unit: str
    values: NDArray[np.float64]  # primary, in `unit`; NaN where missing
    phase: str = ""
    circuit: str = ""
    skew_s: float = 0.0


@dataclass
class StatusChannel:
    name: str
    values: NDArray[np.bool_]


@dataclass
class Record:
    time_s: NDArray[np.float64]  # rising, from 0 at the first sample
    analog: list[AnalogChannel]
    frequency_hz: float
    status: list[StatusChannel] = field(default_factory=list)
    station: str = ""
    device: str = ""
    start: datetime | None = None
    trigger_s: float = 0.0
    header: str = ""  # the free text of the .hdr file
    warnings: list[str] = field(default_factory=list)
