"""The test of 49: the time to its limit after a step from no load, by the exponential solution of IEC 60076-7."""

from collections.abc import Iterator

import numpy as np

from relay87.settings.tables.backup import Thermal
from relay87.testset.acceptance.checks import TOLERANCE, Check, Planned, Untested, timed
from relay87.testset.acceptance.hookup import Hookup
from relay87.testset.acceptance.injection import Step
from relay87.testset.acceptance.outputs import Output
from relay87_protocols.structs import Floats

_OUTPUT = Output("49", ("PTTR1.Op",))
_LOAD_PU = 9.0  # under the most that the model takes, and so over in a minute or two
_STEP_CYCLES = 5
_KEYS = (
    *("oil_exponent", "winding_exponent", "k11", "k21", "k22", "oil_time_minutes", "winding_time_minutes"),
    *("top_oil_rise_k", "hot_spot_rise_k", "loss_ratio"),
)
_CONSTANTS = {  # the manual's table, by the start of the cooling class
    "distribution": (0.8, 1.6, 1, 1, 2, 180, 4, 55, 23, 5),
    "onan": (0.8, 1.3, 0.5, 2, 2, 210, 10, 52, 26, 6),
    "onaf": (0.8, 1.3, 0.5, 2, 2, 150, 7, 52, 26, 6),
    "of": (1, 1.3, 1, 1.3, 1, 90, 7, 56, 22, 6),
    "od": (1, 2, 1, 1, 1, 90, 7, 49, 29, 6),
}


def thermal_tests(hookup: Hookup) -> Iterator[Planned]:
    transformer, own = hookup.transformer, hookup.transformer.thermal
    if not (own and own.trip) or "49" in hookup.blocked:
        return
    name, times_s = (
        f"Operate time at {_LOAD_PU:g} times its rating, from no load",
        np.arange(0, hookup.longest_s, 0.01),
    )
    is_over = _is_over_a_limit(own, times_s / 60)
    if hookup.keeps_state:
        yield Untested("49", name, "the relay's temperatures are not known; test it through the engine")
    elif is_over[0] or not is_over.any():
        yield Untested("49", name, f"it does not trip between 0 and {hookup.longest_s:g} s")
    else:
        rating_pu = min(own.ratings_mva[:2]) / transformer.rated_mva if own.ratings_mva else 1.0
        load = hookup.idle().plus(hookup.through(0, 1, _LOAD_PU * rating_pu * hookup.positive))
        time_s = float(times_s[is_over.argmax()])
        low_s, high_s = time_s * (1 - TOLERANCE), time_s * (1 + TOLERANCE) + _STEP_CYCLES * hookup.cycle_s
        yield [
            Check(
                "49",
                name,
                "time",
                "s",
                time_s,
                low_s,
                high_s,
                [timed(Step(0, hookup.idle()), load, high_s)],
                _OUTPUT,
            )
        ]


def _is_over_a_limit(own: Thermal, minutes: Floats) -> Floats:
    usual = next(row for start, row in _CONSTANTS.items() if own.cooling.startswith(start))
    x, y, k11, k21, k22, oil_minutes, winding_minutes, oil_k, spot_k, ratio = (
        getattr(own, key) or value for key, value in zip(_KEYS, usual, strict=True)
    )
    first_k, last_k = (oil_k * ((1 + ratio * load_pu**2) / (1 + ratio)) ** x for load_pu in (0, _LOAD_PU))
    top_oil_c = own.ambient_c + last_k + (first_k - last_k) * np.exp(-minutes / (k11 * oil_minutes))
    risen = (k21 - 1) * np.expm1(-minutes * k22 / oil_minutes) - k21 * np.expm1(-minutes / (k22 * winding_minutes))
    hot_spot_c = top_oil_c + spot_k * _LOAD_PU**y * risen
    return (hot_spot_c >= own.hot_spot_limit_c) | (top_oil_c >= own.top_oil_limit_c)
