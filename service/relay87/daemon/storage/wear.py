"""What service has done to each transformer, kept across a restart: its heat, its ageing and its through faults."""

import math
import time
from typing import Annotated, Literal

from pydantic import BaseModel, Field

from relay87.daemon.storage.state_files import StateFiles
from relay87.engine.engine import Engine
from relay87.protection.elements.backup.thermal import History
from relay87.protection.elements.backup.through_faults import ThroughFaults
from relay87.protection.measuring.hot_spot import Heat
from relay87.settings.model import Settings
from relay87.settings.tables.backup import Thermal
from relay87.settings.transformer import Transformer

WEAR_NAME = "wear.json"
_LOST = "the thermal model starts from the present load, and loss of life and through faults count from zero"
_HEAT_EVERY_S = 60.0  # each write is a sync, and the model bridges a minute that it has not seen
_COLDEST_C, _LARGEST_RISE_K = -60.0, 400.0
_OVERSHOOT_K = 10.0  # beyond a limit of 49, before its trip takes the load away

_Amount = Annotated[float, Field(ge=0, allow_inf_nan=False)]


class _Thermal(BaseModel):
    unix_time_s: _Amount
    top_oil_c: float = Field(ge=-200, allow_inf_nan=False)
    winding_k: _Amount
    flow_k: _Amount
    load_pu: _Amount
    life_used_s: _Amount
    allowance_k: _Amount = 0.0
    distrusts_reading: bool = False

    def beyond_k(self, top_oil_c: float, hot_spot_c: float) -> float:
        return max(self.top_oil_c - top_oil_c, self.top_oil_c + self.winding_k - self.flow_k - hot_spot_c)


class _ThroughFaults(BaseModel):
    count: int = Field(0, ge=0, lt=2**62)
    i2t_ka2s: dict[str, tuple[_Amount, _Amount, _Amount]] = {}  # by winding


class _Kept(BaseModel):
    thermal: _Thermal | None = None
    through_faults: _ThroughFaults | None = None


class _File(BaseModel):
    version: Literal[1]
    transformers: dict[str, _Kept]


class Wear:
    """Also remembers what the settings no longer have, in case it comes back."""

    def __init__(self, files: StateFiles, settings: Settings, renamed: dict[str, str]) -> None:
        self._files, self._heat_due_s = files, -math.inf
        file = files.read(WEAR_NAME, _File, _LOST)
        self._kept = file.transformers if file else {}
        self.rename(renamed)
        self._vet(settings)

    def rename(self, renamed: dict[str, str]) -> None:
        self._kept |= {new: self._kept.pop(old) for old, new in renamed.items() if old in self._kept}

    def _vet(self, settings: Settings) -> None:
        """Heat that only a file tells of must not trip."""
        for transformer in settings.transformer:
            if (own := transformer.thermal) and (heat := self._kept.get(transformer.name, _Kept()).thermal):
                if not _is_possible(heat, own):
                    self._files.losses.append(
                        f"{self._files.folder / WEAR_NAME}: the temperatures of {transformer.name} are impossible; "
                        "the thermal model starts from the present load"
                    )
                    heat.unix_time_s = heat.top_oil_c = heat.winding_k = heat.flow_k = heat.load_pu = 0.0
                elif own.trip and heat.beyond_k(own.top_oil_limit_c, own.hot_spot_limit_c) >= 0:
                    heat.top_oil_c -= heat.beyond_k(own.top_oil_alarm_c, own.hot_spot_alarm_c)

    def restore(self, engine: Engine) -> None:
        """Call before the engine runs."""
        for transformer, bay in zip(engine.settings.transformer, engine.bays, strict=True):
            kept, functions = self._kept.get(transformer.name, _Kept()), bay.protection.functions
            if transformer.thermal and kept.thermal:
                _restore_heat(functions.thermal.in_service, kept.thermal)
                _restore_heat(functions.thermal.working, kept.thermal)
            if transformer.through_faults and kept.through_faults:
                functions.through_faults.count = kept.through_faults.count
                for place, winding in enumerate(transformer.measured_windings):
                    functions.through_faults.total_ka2s[place] = kept.through_faults.i2t_ka2s.get(winding.name, 0)

    def note(self, engine: Engine, with_heat: bool = True) -> None:
        for transformer, bay in zip(engine.settings.transformer, engine.bays, strict=True):
            if not (transformer.thermal or transformer.through_faults):
                continue
            kept, functions = self._kept.setdefault(transformer.name, _Kept()), bay.protection.functions
            if transformer.thermal and functions.thermal.in_service.is_known and (with_heat or not kept.thermal):
                kept.thermal = _heat_of(functions.thermal.in_service)
            if transformer.through_faults:
                kept.through_faults = _totals_of(functions.through_faults, transformer, kept.through_faults)

    def save(self, engine: Engine, is_last: bool) -> None:
        with_heat = is_last or time.monotonic() >= self._heat_due_s
        if with_heat:
            self._heat_due_s = time.monotonic() + _HEAT_EVERY_S
        self.note(engine, with_heat)
        if self._kept:
            self._files.write(WEAR_NAME, _File(version=1, transformers=self._kept.copy()))


def _is_possible(heat: _Thermal, settings: Thermal) -> bool:
    is_too_hot = heat.beyond_k(settings.top_oil_limit_c, settings.hot_spot_limit_c) > (
        _OVERSHOOT_K if settings.trip else _LARGEST_RISE_K
    )
    coldest_c = heat.top_oil_c + min(heat.winding_k - heat.flow_k, 0.0)
    return not is_too_hot and coldest_c >= _COLDEST_C and max(heat.winding_k, heat.flow_k) <= _LARGEST_RISE_K


def _heat_of(history: History) -> _Thermal:
    values = {name: round(float(getattr(history.heat, name)), 4) for name in Heat.hints}
    return _Thermal(
        unix_time_s=max(0, round(time.time() - time.monotonic() + history.time_s, 1)),
        allowance_k=round(float(history.allowance_k), 1),
        distrusts_reading=bool(history.distrusts_reading),
        **values,
    )


def _restore_heat(history: History, kept: _Thermal) -> None:
    """A clock that has gone back says nothing of how long the relay was down, so nothing has cooled."""
    history.is_known, history.time_s = True, time.monotonic() - max(0.0, time.time() - kept.unix_time_s)
    history.allowance_k, history.distrusts_reading = kept.allowance_k, kept.distrusts_reading
    for name in Heat.hints:
        setattr(history.heat, name, getattr(kept, name))


def _totals_of(log: ThroughFaults, transformer: Transformer, before: _ThroughFaults | None) -> _ThroughFaults:
    totals = dict(zip((each.name for each in transformer.measured_windings), log.total_ka2s.tolist(), strict=False))
    return _ThroughFaults(count=int(log.count), i2t_ka2s=(before.i2t_ka2s if before else {}) | totals)
