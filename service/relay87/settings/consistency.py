"""Checks that span several keys. Each yields the key's path and what is wrong with it."""

from collections.abc import Iterator, Sequence

from relay87.settings.model import Settings
from relay87.settings.transformer import Transformer

KeyPath = tuple[str | int, ...]
Problem = tuple[KeyPath, str]


def transformer_problems(transformer: Transformer) -> Iterator[Problem]:
    connections, windings = transformer.connections, transformer.winding
    tertiary_left_out = len(connections) == 3 and len(windings) == 2 and connections[2].kind == "delta"
    if len(connections) != len(windings) and not tertiary_left_out:
        yield ("vector_group",), f"names {len(connections)} windings, but {len(windings)} are listed"
        return
    for index in _repeats([winding.name for winding in windings]):
        yield ("winding", index, "name"), "is also the name of another winding"
    for index in _repeats([each.sv_id and (each.stream_identity, each.sv_currents) for each in windings]):
        yield (
            ("winding", index, "sv_id"),
            "gives the same currents as another winding; set sv_currents if they share a stream",
        )
    for index in _repeats([winding.record_currents for winding in windings]):
        yield ("winding", index, "record_currents"), "are also the currents of another winding"
    for index, (winding, connection) in enumerate(zip(windings, connections, strict=False)):
        if winding.buried and (index < 2 or winding.has_source):
            yield ("winding", index, "buried"), "fits only a third winding that has no sv_id or record_currents"
        for key in ("sv_currents", "sv_voltages", "record_currents", "record_voltages"):
            channels = getattr(winding, key)
            stated = key in winding.model_fields_set and channels is not None
            if stated and len(channels) != transformer.phase_count and (channels or "currents" in key):
                yield (
                    ("winding", index, key),
                    f"needs {transformer.phase_count} channels, one a phase, not {len(channels)}",
                )
        for key in ("sv_neutral", "record_neutral"):
            if getattr(winding, key) and connection.kind == "single":
                yield ("winding", index, key), "a single-phase winding has no star point"
    if connections[1].kind == "auto" and windings[1].rated_kv >= windings[0].rated_kv:
        yield ("winding", 1, "rated_kv"), "must be below the first winding's on an autotransformer"


def relay_problems(settings: Settings) -> Iterator[Problem]:
    if repeated := _repeats([transformer.name for transformer in settings.transformer]):
        yield from (
            (("transformer", index, "name"), "is also the name of another transformer") for index in repeated
        )
        return
    blocks = [settings.goose_of(transformer) for transformer in settings.transformer]
    for index in _repeats([block.gocb_ref for block in blocks]):
        yield (
            ("transformer", index, "goose", "gocb_ref"),
            "is also another transformer's: breakers could not tell them apart",
        )


def stream_problems(settings: Settings) -> Iterator[Problem]:
    """What keeps these settings from taking sampled values."""
    for number, transformer in enumerate(settings.transformer):
        for index, winding in enumerate(transformer.measured_windings):
            if winding.sv_id is None:
                yield ("transformer", number, "winding", index, "sv_id"), "is needed to take sampled values"


def _repeats(values: Sequence[object]) -> list[int]:
    return [index for index, value in enumerate(values) if value is not None and value in values[:index]]
