"""Tells a new name from new plant: what takes the streams of something that has gone is that thing."""

from collections.abc import Mapping, Sequence

from relay87.settings.model import Settings

Streams = Mapping[str, Sequence[str]]  # svIDs, by name


def streams_of(settings: Settings) -> dict[str, list[str]]:
    return {
        transformer.name: [each.sv_id for each in transformer.current_inputs if each.sv_id]
        for transformer in settings.transformer
    }


def renames(before: Streams, after: Streams) -> dict[str, str]:
    """The new name for each old one. Neighbours may share a tie breaker's stream, so most streams must agree."""
    found: dict[str, str] = {}
    for old in (name for name in before if name not in after):
        heirs = [
            new
            for new in after
            if new not in before and 2 * len(set(before[old]) & set(after[new])) > len(set(before[old]))
        ]
        if len(heirs) == 1 and heirs[0] not in found.values():
            found[old] = heirs[0]
    return found
