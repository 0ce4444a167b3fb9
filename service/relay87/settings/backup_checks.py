"""Checks that each backup function has the measurements that it needs."""

from collections.abc import Iterator

from relay87.settings.consistency import KeyPath, Problem, repeats
from relay87.settings.stages import MAX_STAGE_TABLES, PlacedStage, stage_tables, stages_of
from relay87.settings.transformer import Transformer


def backup_problems(transformer: Transformer) -> Iterator[Problem]:
    yield from ((("winding", place, *path), cause) for place, path, cause in stage_problems(transformer))
    yield from _stage_table_problems(transformer)
    count, thermal, log = len(transformer.measured_windings), transformer.thermal, transformer.through_faults
    if thermal and thermal.ratings_mva is not None and len(thermal.ratings_mva) != count:
        yield ("thermal", "ratings_mva"), f"needs {count} values, one for each winding that has CTs"
    if log and log.alarm_percent and transformer.impedance_percent is None:
        yield ("through_faults", "alarm_percent"), "needs impedance_percent, from which the withstand follows"


def stage_problems(transformer: Transformer) -> Iterator[tuple[int, KeyPath, str]]:
    """The winding's place, its stage's table, and why that stage could never operate."""
    for stage in stages_of(transformer):
        if cause := _lack(stage, transformer):
            yield stage.winding, stage.key_path, cause


def _lack(stage: PlacedStage, transformer: Transformer) -> str | None:
    function, winding = stage.settings.function, transformer.winding[stage.winding]
    sets = [each for each in transformer.current_inputs if each.winding_index == stage.winding]
    if not sets:
        return None if stage.key_path == ("overcurrent",) else "needs CTs, and a buried winding has none"
    if function in ("51N", "51G", "46", "59N") and transformer.phase_count == 1:
        return "needs three phases"
    if function == "51G" and not winding.has_neutral_ct:
        return "needs a star-point CT: set sv_neutral or record_neutral"
    if function == "51N" and any(each.ct_connection != "star" for each in sets):
        return "needs the zero sequence, which CTs in delta hide"
    if stage.settings.needs_voltages and winding.sv_voltages == () and not (winding.vt or winding.record_voltages):
        return "needs the winding's voltages, but its sv_voltages is empty"
    return None


def _stage_table_problems(transformer: Transformer) -> Iterator[Problem]:
    tables = stage_tables(transformer)
    for index in repeats([each.label.lower() for each in tables]):
        stage = tables[index]
        yield (
            ("winding", stage.winding, *stage.key_path, "name"),
            "is also the name of another stage of the winding",
        )
    if len(tables) > MAX_STAGE_TABLES:
        extra = tables[MAX_STAGE_TABLES]
        yield (
            ("winding", extra.winding, *extra.key_path),
            f"is one stage too many: a transformer takes {MAX_STAGE_TABLES} stage tables in all",
        )
