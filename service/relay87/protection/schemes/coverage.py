"""Whether the elements that are left still cover every internal fault."""

from relay87.protection.schemes.routing import element_mask
from relay87.settings.transformer import SCHEMES
from relay87_protocols.jit import kernel

_RESTRAINED, _INDUCED_VOLTAGE = element_mask(["87R"]), element_mask(["87V"])
_BY_VOLTAGES = SCHEMES.index("induced-voltage")


@kernel
def blocks_differential(scheme: int, blocked: int) -> bool:
    """Only a scheme's main element covers them all. The others are quicker or finer for some."""
    return blocked & (_INDUCED_VOLTAGE if scheme == _BY_VOLTAGES else _RESTRAINED) != 0
