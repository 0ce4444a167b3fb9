"""What stands for each transformer, kept across a restart. The event log makes up for a file lost or behind."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel

from relay87.daemon.storage.event_file import parse_line, read_lines
from relay87.daemon.storage.journal import Journal
from relay87.daemon.storage.state_files import StateFiles, read_state_file
from relay87.daemon.storage.state_folder import STATE_NAME
from relay87.engine.engine import Engine
from relay87.engine.kept_state import CtSet, KeptState, kept_state_of
from relay87.settings.changes import streams_of
from relay87.settings.model import Settings

_FROM_THE_LOG = "mode and lockout are taken from the event log, as far as it goes back"


class _File(BaseModel):
    version: Literal[1]
    seq: int | None = None  # the file knows of every event up to this one
    transformers: dict[str, KeptState]


def kept_states_in(folder: Path) -> dict[str, KeptState]:
    """What is out of the ordinary in another folder. Raises InputError if that cannot be read."""
    file = read_state_file(folder / STATE_NAME, _File)
    return {name: each for name, each in file.transformers.items() if each != KeptState()} if file else {}


def kept_states(engine: Engine) -> dict[str, KeptState]:
    pairs = zip(engine.settings.transformer, engine.bays, strict=True)
    return {transformer.name: kept_state_of(transformer, bay) for transformer, bay in pairs}


def left_behind(before: Mapping[str, KeptState], renamed: Mapping[str, str], settings: Settings) -> Iterator[str]:
    """In words, what stood and has no place in these settings. A transformer may be taken out of them on purpose."""
    present = {each.name: each for each in settings.transformer}
    sv_ids = {sv_id for each in streams_of(settings).values() for sv_id in each}
    has_newcomers = bool(present.keys() - before.keys() - set(renamed.values()))
    for name, kept in before.items():
        if (transformer := present.get(renamed.get(name, name))) is None:
            if kept.locked_out or (has_newcomers and kept != KeptState()):
                yield f"{name} is no longer in the settings, and stood thus: {kept.in_words()}"
            continue
        for ct_set in (key for key, each in kept.ct_sets.items() if each.out or each.out_by_input):
            if ct_set not in transformer.breakers and kept.ct_sets[ct_set].sv_id not in sv_ids:
                yield f"the CT set {ct_set} of {name}, which was out of service, is no longer in the settings"
        if kept.group not in transformer.group_names:
            yield f"the setting group {kept.group} of {name} is no longer in the settings"


class SavedState:
    def __init__(self, files: StateFiles, journal: Journal) -> None:
        self._files, self._journal = files, journal
        self._saved: _File | None = None

    def save(self, engine: Engine) -> None:
        seq = self._journal.last_seq
        transformers = kept_states(engine)
        if self._saved is None or self._saved.transformers != transformers:
            self._saved = _File(version=1, seq=seq, transformers=transformers)
        self._files.write(STATE_NAME, self._saved)

    def load(self) -> dict[str, KeptState]:
        losses = len(self._files.losses)
        if file := self._files.read(STATE_NAME, _File, _FROM_THE_LOG):
            later = [] if file.seq is None else self._journal.after(file.seq)
            _follow(file.transformers, (entry.line for entry in later if entry.kind != "started"))
            return file.transformers
        logged: dict[str, KeptState] = {}
        with suppress(OSError):
            _follow(logged, read_lines(self._files.folder))
        if len(self._files.losses) == losses and any(kept != KeptState() for kept in logged.values()):
            self._files.losses.append(f"{self._files.folder / STATE_NAME}: is missing; {_FROM_THE_LOG}")
        return logged


def _follow(state: dict[str, KeptState], lines: Iterable[bytes]) -> None:
    """Brings `state` up to date with these events."""
    for event in filter(None, map(parse_line, lines)):
        name = str(event.get("transformer"))
        with suppress(AttributeError, KeyError, TypeError, ValueError):  # a line that is damaged
            if event["kind"] == "started":  # `restored` follows for each transformer that does not start afresh
                state.clear()
            elif event["kind"] == "settings":
                state |= {new: state[old] for old, new in event.get("renamed", {}).items() if old in state}
                for removed in state.keys() - event["transformers"]:
                    del state[removed]
            elif event["kind"] == "ct_set":
                ct_sets = state.setdefault(name, KeptState()).ct_sets
                ct_set = ct_sets.setdefault(event["ct_set"], CtSet())
                ct_set.out, ct_set.out_by_input = event["out"] and not event["by_input"], event["by_input"]
                if not (event["out"] or ct_set.open_lines):
                    del ct_sets[event["ct_set"]]
            elif changes := _changes(event):
                state[name] = KeptState.model_validate(state.get(name, KeptState()).model_dump() | changes)


def _changes(event: dict[str, Any]) -> dict[str, Any]:
    if event["kind"] in ("restored", "mode"):
        return {key: event[key] for key in KeptState.model_fields if key in event}
    if event["kind"] == "lockout":
        return {"locked_out": event["active"]}
    if event["kind"] == "setting_group" and not event["by_input"]:
        return {"group": event["group"], "group_by_input": None}
    if event["kind"] == "setting_group" and not event.get("mode", "").startswith("test"):
        return {"group_by_input": event["group"]}
    return {}
