"""Carries a stopped engine's state into one with new settings, so that a reload barely interrupts protection."""

from typing import Any

from relay87.acquisition.conditions import Condition
from relay87.engine.engine import Engine
from relay87.engine.state import Bay
from relay87.settings.model import Settings
from relay87.settings.transformer import Transformer

_ALWAYS_KEPT = (
    *("control", "mode", "simulation", "lockout_resets", "locked_out", "locked_out_in_test"),
    *("obstacle", "alarms", "decided_s", "ticks", "protected_ticks", "trips"),
)
_KEPT_WITH_STREAMS = ("timeline", "subscriptions", "stream_reports", "clock", "tracker")


def hand_over(old: Engine, new: Engine) -> None:
    new.bus.frames[:], new.bus.ignored[:] = old.bus.frames, old.bus.ignored
    old_numbers = {transformer.name: number for number, transformer in enumerate(old.settings.transformer)}
    for bay, transformer in zip(new.bays, new.settings.transformer, strict=True):
        if (number := old_numbers.get(transformer.name)) is None:
            continue
        old_bay, old_transformer = old.bays[number], old.settings.transformer[number]
        old_scheme = old_bay.protection.tripping_scheme
        _copy(old_bay, bay, _ALWAYS_KEPT)
        _copy(old_bay.publisher, bay.publisher, ("frames_sent",))
        bay.publisher.message.st_num = old_bay.publisher.message.st_num  # a lower one would be taken for a replay
        if bay.protection.tripping_scheme != old_scheme:  # a standing trip stays, and a shadow's never becomes one
            trips: Any = bay.trips
            trips[[old_scheme, bay.protection.tripping_scheme]] = old_bay.trips[old_scheme]
        if _acquisition(old.settings, old_transformer) == _acquisition(new.settings, transformer):
            same_protection = _protection(old.settings, old_transformer) == _protection(new.settings, transformer)
            _keep_streams(old_bay, bay, same_protection)
        else:
            bay.obstacle = Condition.STARTING
            for old_stream, stream in zip(old_bay.timeline.streams, bay.timeline.streams, strict=True):
                _copy(old_stream, stream, ("counts",))


def _keep_streams(old: Bay, new: Bay, same_protection: bool) -> None:
    _copy(old, new, _KEPT_WITH_STREAMS + ("protection",) * same_protection)
    _copy(old.protection, new.protection, ("misalignment",))
    for subscription in new.subscriptions:
        subscription.conf_rev = subscription.set_conf_rev  # a reload is how an operator accepts a new one


def _copy(source: Any, target: Any, fields: tuple[str, ...]) -> None:
    for name in fields:
        target[name] = source[name]


def _acquisition(settings: Settings, transformer: Transformer) -> tuple[object, ...]:
    rates = settings.frequency_hz, settings.samples_per_cycle, settings.bus.wait_ms
    return rates, transformer.rated_mva, transformer.phase_count, transformer.measured_windings


def _protection(settings: Settings, transformer: Transformer) -> tuple[object, ...]:
    return settings.scheme, settings.shadow_schemes, settings.phase_rotation, transformer
