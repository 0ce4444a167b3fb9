"""Whatever blocks or restrains a transformer's protection. It outlasts a restart and a reload, by name."""

from pydantic import BaseModel, Field, field_validator

from relay87.acquisition.conditions import Condition
from relay87.engine.engine import Engine
from relay87.engine.inputs.conditions import InputCondition
from relay87.engine.reading.events import MODE_NAMES
from relay87.engine.state import Bay, Mode
from relay87.protection.schemes.catalogue import ELEMENTS, element_codes
from relay87.protection.schemes.routing import element_mask
from relay87.settings.tables.groups import FIRST_GROUP
from relay87.settings.transformer import LEAST_CT_SETS, Transformer
from relay87_protocols.ethernet import ABSENT

MODES = {name: mode for mode, name in MODE_NAMES.items()}
_LONG_AGO_CYCLES = 1000
_STAGES = ~element_mask(element.code for element in ELEMENTS)


class CtSet(BaseModel):
    sv_id: str | None = None  # finds it under a new name
    open_lines: str = Field("", pattern="^A?B?C?$")
    out: bool = False  # of service, by the operator
    out_by_input: bool = False


class KeptState(BaseModel):
    mode: str = "on"
    simulation: bool = False
    locked_out: bool = False
    group: str = FIRST_GROUP  # the operator's
    group_by_input: str | None = None
    blocked_by_inputs: list[str] = []
    stages_blocked: bool = False  # inputs block single stages too
    ct_sets: dict[str, CtSet] = {}  # those that something is the matter with
    shorted_pu: float = Field(0.0, ge=0, le=10)  # the most that an open line may still read

    @field_validator("mode")
    @classmethod
    def _is_known(cls, name: str) -> str:
        if name not in MODES:
            raise ValueError(name)
        return name

    def in_words(self) -> str:
        group = self.group_by_input or self.group
        parts = [f"the mode is {self.mode}", *["simulation is on"] * self.simulation]
        parts += ["the trip is locked out (86)"] * self.locked_out
        parts += [f"the setting group is {group}"] * (group != FIRST_GROUP)
        parts += [f"inputs block {' '.join(self.blocked_by_inputs)}"] * bool(self.blocked_by_inputs)
        parts += ["inputs block stages"] * self.stages_blocked
        parts += [f"the CT of {name} is open" for name, each in self.ct_sets.items() if each.open_lines]
        parts += [
            f"{name} is out of service" for name, each in self.ct_sets.items() if each.out or each.out_by_input
        ]
        return ", ".join(parts)


def kept_state_of(transformer: Transformer, bay: Bay) -> KeptState:
    cts, sets = bay.protection.watch.cts, bay.ct_sets
    return KeptState(
        mode=MODE_NAMES[Mode(bay.mode)],
        simulation=bool(bay.simulation),
        locked_out=bool(bay.locked_out),
        group=transformer.group_names[bay.chosen_group],
        group_by_input=dict(enumerate(transformer.group_names)).get(int(bay.groups.selected_in_service)),
        blocked_by_inputs=element_codes(int(bay.inputs.blocks_in_service)),
        stages_blocked=bool(bay.inputs.blocks_in_service & _STAGES),
        ct_sets=ct_sets_of(
            transformer,
            int(cts.open_lines),
            int(sets.by_operator & sets.out),
            int(sets.by_input_in_service & sets.out),
        ),
        shorted_pu=float(cts.shorted_pu) if cts.open_lines else 0.0,
    )


def ct_sets_of(transformer: Transformer, open_lines: int, out: int, out_by_input: int) -> dict[str, CtSet]:
    every = {
        source.name: CtSet(
            sv_id=source.sv_id,
            open_lines="".join(letter for line, letter in enumerate("ABC") if open_lines >> 3 * place + line & 1),
            out=bool(out >> place & 1),
            out_by_input=bool(out_by_input >> place & 1),
        )
        for place, source in enumerate(transformer.current_inputs)
    }
    return {name: each for name, each in every.items() if each != CtSet(sv_id=each.sv_id)}


def resume(engine: Engine, number: int, kept: KeptState) -> None:
    """Before the engine runs, so that its first tick and its first GOOSE frame are right."""
    bay = engine.bays[number]
    bay.mode = bay.control.mode = MODES[kept.mode]
    bay.simulation = bay.control.simulation = kept.simulation
    bay.locked_out = kept.locked_out
    resume_guards(engine, number, kept)


def resume_guards(engine: Engine, number: int, kept: KeptState) -> None:
    """All that new settings may hold in another place."""
    transformer, bay = engine.settings.transformer[number], engine.bays[number]
    engine.resume_groups(number, kept.group, kept.group_by_input)
    bay.inputs.blocks_in_service = element_mask(kept.blocked_by_inputs) | _STAGES * kept.stages_blocked
    for point in bay.inputs.points[: bay.inputs.count]:
        point.is_awaited |= point.condition == InputCondition.STARTING and point.publisher != ABSENT
    cts, by_stream = (
        bay.protection.watch.cts,
        {each.sv_id: each for each in kept.ct_sets.values() if each.sv_id},
    )
    cts.open_lines, cts.shorted_pu, cts.open_cycles = 0, kept.shorted_pu, _LONG_AGO_CYCLES
    for place, source in enumerate(transformer.current_inputs):
        ct_set = kept.ct_sets.get(source.name) or by_stream.get(source.sv_id or "", CtSet())
        cts.open_lines |= sum(1 << 3 * place + "ABC".index(letter) for letter in ct_set.open_lines)
        watched = any(each.use == "ct-set-out" and each.breaker == source.name for each in transformer.input)
        by_input = ct_set.out_by_input and watched  # without its input, only the operator can bring it back
        _take_out(bay, place, ct_set.out or (ct_set.out_by_input and not watched), by_input, transformer)
    bay.control.ct_sets_out = bay.ct_sets.by_operator


def _take_out(bay: Bay, place: int, by_operator: bool, by_input: bool, transformer: Transformer) -> None:
    sets, stream = bay.ct_sets, bay.timeline.streams[place]
    can_spare = len(transformer.current_inputs) - int(sets.out).bit_count() > LEAST_CT_SETS
    stream.is_out = bay.breakers.each[place].is_isolated = (by_operator or by_input) and can_spare
    if stream.is_out:
        stream.condition = bay.stream_reports[place].condition = Condition.OUT_OF_SERVICE
        sets.out, sets.by_operator = sets.out | 1 << place, sets.by_operator | by_operator << place
        sets.by_input = sets.by_input_in_service = sets.by_input | by_input << place
