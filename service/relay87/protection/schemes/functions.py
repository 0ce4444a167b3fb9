"""The state of all the catalogue's functions, and the kernels that run them in turn.

A kernel cannot loop over functions of different types, nor look into a `Function`, so each is written out.
"""

from collections.abc import Sequence
from typing import Any

from relay87.protection.elements.backup.overexcitation import OVEREXCITATION, Overexcitation
from relay87.protection.elements.backup.stages import STAGES, Stages
from relay87.protection.elements.backup.thermal import THERMAL, Thermal
from relay87.protection.elements.backup.through_faults import THROUGH_FAULTS, ThroughFaults
from relay87.protection.elements.papers.even_harmonic import EVEN_HARMONIC
from relay87.protection.elements.papers.harmonic_blocking import SECOND_HARMONIC, ULTRA_SATURATION, HarmonicBlocking
from relay87.protection.elements.papers.induced_voltage import INDUCED_VOLTAGE, InducedVoltage
from relay87.protection.elements.papers.per_winding import PER_WINDING, PerWinding
from relay87.protection.elements.percentage import Percentage
from relay87.protection.elements.verdict import Verdict
from relay87.protection.measuring.differential import Differential
from relay87.protection.measuring.measurements import Measurements
from relay87.protection.schemes.catalogue import BESIDE_EVERY_SCHEME, OF_SCHEME
from relay87.protection.schemes.default import DEFAULT, DefaultScheme
from relay87.protection.supervision.watch import Supervision
from relay87.settings.model import Settings
from relay87.settings.transformer import SCHEMES, Transformer
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Struct


class Functions(Struct):
    """One field for each function of the catalogue, under its name."""

    default: DefaultScheme
    even_harmonic: Percentage
    second_harmonic: HarmonicBlocking
    ultra_saturation: HarmonicBlocking
    induced_voltage: InducedVoltage
    per_winding: PerWinding
    overexcitation: Overexcitation
    stages: Stages
    thermal: Thermal
    through_faults: ThroughFaults


def configure_functions(states: Any, settings: Settings, transformer: Transformer) -> None:
    running = {settings.scheme_of(transformer), *settings.shadow_schemes}
    for function in (*(each for scheme in running for each in OF_SCHEME[scheme]), *BESIDE_EVERY_SCHEME):
        states[function.name].enabled = True
        function.configure(states[function.name], settings, transformer)


_run_default = DEFAULT.run
_run_even_harmonic = EVEN_HARMONIC.run
_run_second_harmonic = SECOND_HARMONIC.run
_run_ultra_saturation = ULTRA_SATURATION.run
_run_induced_voltage = INDUCED_VOLTAGE.run
_run_per_winding = PER_WINDING.run
_run_overexcitation = OVEREXCITATION.run
_run_stages = STAGES.run
_run_thermal = THERMAL.run
_run_through_faults = THROUGH_FAULTS.run
_finish_stages: Any = STAGES.finish
_finish_thermal: Any = THERMAL.finish
_finish_through_faults: Any = THROUGH_FAULTS.finish
_DEFAULT_PLACE = SCHEMES.index("default")
_EVEN_HARMONIC_PLACE = SCHEMES.index("even-harmonic")
_SECOND_HARMONIC_PLACE = SCHEMES.index("second-harmonic")
_ULTRA_SATURATION_PLACE = SCHEMES.index("ultra-saturation")
_INDUCED_VOLTAGE_PLACE = SCHEMES.index("induced-voltage")


@kernel
def run_functions(
    states: Functions,
    measured: Measurements,
    differential: Differential,
    watch: Supervision,
    verdicts: Sequence[Verdict],
    tripping_scheme: int,
) -> None:
    """Each scheme has its own verdict. The other functions add to that of the scheme that trips."""
    if states.default.enabled:
        _run_default(states.default, measured, differential, watch, verdicts[_DEFAULT_PLACE])
    if states.even_harmonic.enabled:
        _run_even_harmonic(states.even_harmonic, measured, differential, watch, verdicts[_EVEN_HARMONIC_PLACE])
    if states.second_harmonic.enabled:
        _run_second_harmonic(
            states.second_harmonic, measured, differential, watch, verdicts[_SECOND_HARMONIC_PLACE]
        )
    if states.ultra_saturation.enabled:
        _run_ultra_saturation(
            states.ultra_saturation, measured, differential, watch, verdicts[_ULTRA_SATURATION_PLACE]
        )
    if states.induced_voltage.enabled:
        _run_induced_voltage(
            states.induced_voltage, measured, differential, watch, verdicts[_INDUCED_VOLTAGE_PLACE]
        )
    verdict = verdicts[tripping_scheme]
    if states.per_winding.enabled:
        _run_per_winding(states.per_winding, measured, differential, watch, verdict)
    if states.overexcitation.enabled:
        _run_overexcitation(states.overexcitation, measured, differential, watch, verdict)
    if states.stages.enabled:
        _run_stages(states.stages, measured, differential, watch, verdict)
    if states.thermal.enabled:
        _run_thermal(states.thermal, measured, differential, watch, verdict)
    if states.through_faults.enabled:
        _run_through_faults(states.through_faults, measured, differential, watch, verdict)


@kernel
def finish_functions(states: Functions, measured: Measurements, differential: Differential) -> None:
    if states.stages.enabled:
        _finish_stages(states.stages, measured, differential)
    if states.thermal.enabled:
        _finish_thermal(states.thermal, measured, differential)
    if states.through_faults.enabled:
        _finish_through_faults(states.through_faults, measured, differential)
