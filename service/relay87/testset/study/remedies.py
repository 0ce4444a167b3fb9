"""Changes of one setting that a study tries, so that it names only those which would help."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from relay87.settings.model import Settings

_SENSITIVE_PU = 0.03  # of 87Q and 87N: what sound CTs still allow
_SENSITIVE_87R_PU = 0.15


class Remedy(NamedTuple):
    words: str
    settings: Settings


def more_secure(settings: Settings) -> Iterator[Remedy]:
    transformer = settings.transformer[0]
    own = transformer.differential
    for table, key, value in (
        ("differential", "pickup_pu", min(1.5 * own.pickup_pu, 2)),
        ("differential", "slope1_percent", min(own.slope1_percent + 15, own.slope2_percent, 100)),
        ("differential", "slope2_percent", min(own.slope2_percent + 20, 200)),
        ("differential", "second_harmonic_percent", max(own.second_harmonic_percent - 5, 5)),
        ("differential", "blocking", "common"),
        ("differential", "unrestrained_pu", min(1.5 * own.unrestrained_pu, 100)),
        ("negative_sequence", "pickup_pu", min(3 * transformer.negative_sequence.pickup_pu, 2)),
        ("earth_fault", "pickup_pu", min(3 * transformer.earth_fault.pickup_pu, 2)),
        ("fast", "waveshape", False),
        ("fast", "flux_supervised", False),
    ):
        yield _with_key(settings, table, key, value)
    yield from _default_scheme(settings)


def more_sensitive(settings: Settings) -> Iterator[Remedy]:
    transformer = settings.transformer[0]
    yield from _default_scheme(settings)
    for table, pickup_pu in (
        ("earth_fault", _SENSITIVE_PU),
        ("negative_sequence", _SENSITIVE_PU),
        ("differential", _SENSITIVE_87R_PU),
    ):
        if not getattr(getattr(transformer, table), "enabled", True):
            yield _with_key(settings, table, "enabled", True)
        elif getattr(transformer, table).pickup_pu > pickup_pu:
            yield _with_key(settings, table, "pickup_pu", pickup_pu)


def with_star_point_ct(settings: Settings, index: int) -> Remedy:
    transformer = settings.transformer[0]
    windings = list(transformer.winding)
    windings[index] = windings[index].model_copy(update={"sv_neutral": True})
    changed = transformer.model_copy(update={"winding": tuple(windings)})
    return Remedy("a star-point CT for 87N (sv_neutral = true)", settings.alone(changed))


def _default_scheme(settings: Settings) -> Iterator[Remedy]:
    if settings.scheme_of(settings.transformer[0]) != "default":
        yield Remedy('scheme = "default"', settings.with_scheme("default"))


def _with_key(settings: Settings, table: str, key: str, value: Any) -> Remedy:
    transformer = settings.transformer[0]
    changed = transformer.model_copy(update={table: getattr(transformer, table).model_copy(update={key: value})})
    text = (
        f'"{value}"'
        if isinstance(value, str)
        else str(value).lower()
        if isinstance(value, bool)
        else f"{value:.3g}"
    )
    return Remedy(f"{table}.{key} = {text}", settings.alone(changed))
