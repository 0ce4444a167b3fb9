"""A transformer's settings as each of its setting groups has them."""

from collections.abc import Iterator
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from relay87.settings.consistency import KeyPath, Problem, repeats, stage_problems
from relay87.settings.fields import Section
from relay87.settings.problems import explain, sections_in
from relay87.settings.tables.backup import UNBALANCE_TABLES
from relay87.settings.tables.groups import Group
from relay87.settings.tables.winding import Winding
from relay87.settings.transformer import Transformer

Parent = TypeVar("Parent", bound=Section)

# Tables of thresholds and times. All else describes the plant, or shapes a history that a switch would spoil.
_TRANSFORMER_TABLES = (
    "differential",
    "fast",
    "negative_sequence",
    "earth_fault",
    "overexcitation",
    "inrush_blocking",
)
_WINDING_TABLES = ("earth_fault", "overcurrent", *UNBALANCE_TABLES, "stage")
_SWITCHES = ("enabled", "flux_supervised", "waveshape")
_FIXED_IN_A_STAGE = ("name", "function", "direction", "trips")


def each_group(transformer: Transformer) -> list[Transformer]:
    """The first is the transformer itself."""
    return [transformer, *(_in_group(transformer, group, []) for group in transformer.group)]


def group_problems(transformer: Transformer) -> Iterator[Problem]:
    names = transformer.group_names
    for index in repeats(names):
        yield ("group", index - 1, "name"), "is also the name of another group"
    for index, group in enumerate(transformer.group):
        problems: list[Problem] = []
        in_group = _in_group(transformer, group, problems)
        for winding, path, cause in sorted({*stage_problems(in_group)} - {*stage_problems(transformer)}):
            problems.append(((transformer.winding[winding].name, *path), cause))
        yield from ((("group", index, "set", *path), cause) for path, cause in problems)


def _in_group(transformer: Transformer, group: Group, problems: list[Problem]) -> Transformer:
    names = [each.name for each in transformer.measured_windings]
    spelt = {name.lower(): name for name in reversed(names)}  # a file's keys come in lower case
    own = {key if key in names else spelt.get(key, key): tables for key, tables in group.set.items()}
    if len(spelt) < len(names) and own.keys() & set(names):
        problems.append(((), "cannot tell apart windings whose names differ only in letter case"))
    windings = tuple(
        _changed_winding(each, own.pop(each.name, {}), problems) if each.name in names else each
        for each in transformer.winding
    )
    changed = _changed(transformer, own, (*_TRANSFORMER_TABLES, *names), (), problems)
    return changed.model_copy(update={"winding": windings})


def _changed_winding(winding: Winding, tables: Any, problems: list[Problem]) -> Winding:
    """Its stages are a list in the settings, and a table by name in a group."""
    if not (isinstance(tables, dict) and isinstance(tables.get("stage"), dict)):
        return _changed(winding, tables, _WINDING_TABLES, (winding.name,), problems)
    stages = {each.name.lower(): each for each in winding.stage}
    for name, keys in tables["stage"].items():
        path = (winding.name, "stage", name)
        if name.lower() not in stages:
            problems.append((path, f"is no stage of {winding.name}; a group can only change one that exists"))
        elif isinstance(keys, dict) and (fixed := [key for key in _FIXED_IN_A_STAGE if key in keys]):
            problems.append(((*path, fixed[0]), "cannot differ between groups; use the group's block_stages"))
        elif stage := _with_keys(type(stages[name.lower()]), stages[name.lower()], keys, path, problems):
            stages[name.lower()] = stage
    others = {name: keys for name, keys in tables.items() if name != "stage"}
    return _changed_winding(winding, others, problems).model_copy(update={"stage": tuple(stages.values())})


def _changed(
    parent: Parent, tables: Any, allowed: tuple[str, ...], path: KeyPath, problems: list[Problem]
) -> Parent:
    if not isinstance(tables, dict):
        problems.append((path, "must be a table"))
        return parent
    updates = {}
    for name, keys in tables.items():
        if name not in allowed:
            problems.append(((*path, name), f"cannot differ between groups; these can: {', '.join(allowed)}"))
        elif isinstance(keys, dict) and (switches := [key for key in _SWITCHES if key in keys]):
            problems.append(((*path, name, switches[0]), "cannot differ between groups; use the group's block"))
        else:
            model = next(sections_in(type(parent).model_fields[name].annotation))
            if table := _with_keys(model, getattr(parent, name), keys, (*path, name), problems):
                updates[name] = table
    return parent.model_copy(update=updates)


def _with_keys(model: type[BaseModel], table: Any, keys: Any, path: KeyPath, problems: list[Problem]) -> Any:
    """The table with these keys changed, or None if that is wrong."""
    if not isinstance(keys, dict):
        problems.append((path, "must be a table"))
        return None
    try:
        return model.model_validate((table.model_dump() if table else {}) | keys)
    except ValidationError as error:
        problems += [((*path, *where), cause) for where, cause in explain(error, model)]
        return None
