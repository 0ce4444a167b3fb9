"""Checks that span several keys. Each yields the key's path and what is wrong with it."""

from collections.abc import Iterator, Sequence

from relay87.settings.earth_fault_zones import earth_fault_zones
from relay87.settings.model import Settings
from relay87.settings.stages import MAX_STAGE_TABLES, PlacedStage, stage_tables, stages_of
from relay87.settings.transformer import MAX_INPUTS, Transformer

KeyPath = tuple[str | int, ...]
Problem = tuple[KeyPath, str]


def transformer_problems(transformer: Transformer) -> Iterator[Problem]:
    connections, windings = transformer.connections, transformer.winding
    tertiary_left_out = len(connections) == 3 and len(windings) == 2 and connections[2].kind == "delta"
    if len(connections) != len(windings) and not tertiary_left_out:
        yield ("vector_group",), f"names {len(connections)} windings, but {len(windings)} are listed"
        return
    for index in repeats([winding.name for winding in windings]):
        yield ("winding", index, "name"), "is also the name of another winding"
    yield from _ct_set_problems(transformer)
    yield from _layout_problems(transformer)
    yield from _delta_ct_problems(transformer)
    for index, (winding, connection) in enumerate(zip(windings, connections, strict=False)):
        if winding.buried and (index < 2 or winding.has_source or winding.ct):
            yield ("winding", index, "buried"), "fits only a third winding that has no sv_id or record_currents"
        if winding.vt and winding.sv_voltages:
            yield ("winding", index, "sv_voltages"), "belongs in the winding's vt table, which names their stream"
        for key in ("sv_neutral", "record_neutral"):
            if getattr(winding, key) and connection.kind == "single":
                yield ("winding", index, key), "a single-phase winding has no star point"
    if connections[1].kind == "auto" and windings[1].rated_kv >= windings[0].rated_kv:
        yield ("winding", 1, "rated_kv"), "must be below the first winding's on an autotransformer"


def _ct_set_problems(transformer: Transformer) -> Iterator[Problem]:
    inputs = transformer.analog_inputs
    if len(transformer.current_inputs) > MAX_INPUTS:
        yield inputs[MAX_INPUTS].key_path, f"is one CT set too many: a transformer takes {MAX_INPUTS} in all"
    for index in repeats([each.name for each in inputs]):
        if not inputs[index].sv_currents:
            yield inputs[index].key_path, f"is called {inputs[index].name!r}, which a CT set must not be"
        elif index >= len(transformer.measured_windings):
            yield (*inputs[index].key_path, "name"), f"makes {inputs[index].name!r} the name of two CT sets"
    other = "another winding or CT set" if any(each.ct for each in transformer.winding) else "another winding"
    for index in repeats(
        [each.sv_id and (each.stream_identity, each.sv_currents) for each in transformer.current_inputs]
    ):
        yield (
            (*inputs[index].key_path, "sv_id"),
            f"gives the same currents as {other}; set sv_currents if they share a stream",
        )
    for index in repeats([each.record_currents or None for each in inputs]):
        yield (*inputs[index].key_path, "record_currents"), f"are also the currents of {other}"
    if all(each.record_currents == () for each in transformer.current_inputs):
        yield (*inputs[0].key_path, "record_currents"), "is empty on every side, which leaves nothing to replay"
    for each in inputs:
        for key in ("sv_currents", "sv_voltages", "record_currents", "record_voltages"):
            channels = getattr(each, key)
            stated = key in each.model_fields_set and channels is not None
            if stated and len(channels) != transformer.phase_count and (channels or key == "sv_currents"):
                yield (
                    (*each.key_path, key),
                    f"needs {transformer.phase_count} channels, one a phase, not {len(channels)}",
                )


def _layout_problems(transformer: Transformer) -> Iterator[Problem]:
    for each in transformer.analog_inputs:
        if not each.layout:
            continue
        slots, unscaled = each.layout.slots, set()
        for key, places, scale_key in (
            ("sv_currents", each.sv_currents[: transformer.phase_count], "sv_current_scale"),
            ("sv_neutral_channel", (each.sv_neutral_channel,) * each.sv_neutral, "sv_current_scale"),
            ("sv_voltages", each.voltage_places, "sv_voltage_scale"),
        ):
            if max(places, default=0) > len(slots):
                yield (*each.key_path, key), f"names place {max(places)}, but sv_layout has {len(slots)} values"
            elif any(slots[place - 1].is_float for place in places) and scale_key not in each.model_fields_set:
                unscaled.add(scale_key)
        for key in sorted(unscaled):
            yield (*each.key_path, key), "is needed for FLOAT32 values: 1 if they are primary amperes or volts"


def _delta_ct_problems(transformer: Transformer) -> Iterator[Problem]:
    """CTs in delta pass no zero sequence, so an element that needs it would trip for an earth fault outside."""
    for each in transformer.current_inputs:
        if each.ct_connection == "star":
            continue
        path = (*each.key_path, "ct_connection")
        if transformer.phase_count == 1:
            yield path, "must be star on a single-phase transformer"
        elif any(each.winding_index in zone.windings for zone in earth_fault_zones(transformer)):
            yield path, "hides the zero sequence that 87N needs; set earth_fault.enabled = false"
        elif transformer.per_winding.enabled:
            yield path, "hides the zero sequence that 87W needs; set per_winding.enabled = false"


def relay_problems(settings: Settings) -> Iterator[Problem]:
    if repeated := repeats([transformer.name for transformer in settings.transformer]):
        yield from (
            (("transformer", index, "name"), "is also the name of another transformer") for index in repeated
        )
        return
    blocks = [settings.goose_of(transformer) for transformer in settings.transformer]
    for index in repeats([block.gocb_ref for block in blocks]):
        yield (
            ("transformer", index, "goose", "gocb_ref"),
            "is also another transformer's: breakers could not tell them apart",
        )


def stream_problems(settings: Settings) -> Iterator[Problem]:
    """What keeps these settings from taking sampled values."""
    for number, transformer in enumerate(settings.transformer):
        for each in transformer.current_inputs:
            if each.sv_id is None:
                yield ("transformer", number, *each.key_path, "sv_id"), "is needed to take sampled values"
        for index, goose_input in enumerate(transformer.input):
            if goose_input.gocb_ref is None:
                yield ("transformer", number, "input", index, "gocb_ref"), "is needed to take GOOSE"


def repeats(values: Sequence[object]) -> list[int]:
    return [index for index, value in enumerate(values) if value is not None and value in values[:index]]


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
