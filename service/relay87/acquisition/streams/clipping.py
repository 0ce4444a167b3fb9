"""Whether a current that is flagged outOfRange is clipped, and so a lower bound with the right sign.

A unit that has failed may set the same flag on anything. So it is believed only of a large current, and only if that
rose to its value: one that leaps from load to the end of the range, and stays there, is no current.
"""

from typing import Annotated

from relay87.acquisition.waveforms import NEUTRAL
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Floats, Struct
from relay87_protocols.sv.decode import (
    QUALITY_INACCURATE,
    QUALITY_OUT_OF_RANGE,
    QUALITY_OVERFLOW,
    QUALITY_VALIDITY,
)

CLIPPING_FLAGS = QUALITY_VALIDITY | QUALITY_OUT_OF_RANGE | QUALITY_OVERFLOW | QUALITY_INACCURATE  # makers differ

_LARGE_PU = 2.0  # beyond any load, and within any merging unit's range
_BELIEVED_NS = 150_000_000  # over a cycle at the lowest frequency


class Clipping(Struct):
    last_pu: Annotated[Floats, NEUTRAL + 1]
    rising_until_ns: int
    flat_until_ns: int


@kernel
def is_clipped(clipping: Clipping, channel: int, current_pu: float, quality: int, arrival_ns: int) -> bool:
    """Call for every sample of a current."""
    last_pu, clipping.last_pu[channel] = clipping.last_pu[channel], current_pu
    if not quality & QUALITY_OUT_OF_RANGE:
        return False
    if abs(current_pu) <= _LARGE_PU:  # some units flag every channel while one clips, or all of that cycle
        return arrival_ns < clipping.flat_until_ns
    if current_pu != last_pu and abs(last_pu) > _LARGE_PU:
        clipping.rising_until_ns = arrival_ns + _BELIEVED_NS
    elif current_pu == last_pu:
        clipping.flat_until_ns = clipping.rising_until_ns
    return arrival_ns < clipping.rising_until_ns
