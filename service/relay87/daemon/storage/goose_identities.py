"""Each transformer's GOOSE identity, remembered by name.

A default address follows a table's place in the settings, and a breaker obeys whoever bears its address. So a key
that is not stated keeps the value last sent, and takes none that another transformer has had.
"""

from collections.abc import Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any, Literal, NamedTuple

from pydantic import BaseModel

from relay87.daemon.storage.state_files import StateFiles, read_state_file
from relay87.daemon.storage.state_folder import STATE_NAME, find_folder
from relay87.engine.outputs.dataset import published
from relay87.settings.changes import renames, streams_of
from relay87.settings.consistency import relay_problems
from relay87.settings.model import Settings
from relay87.settings.problems import report
from relay87.settings.tables.goose import IDENTITY_KEYS, Goose, identity_lines
from relay87.settings.transformer import Transformer
from relay87_protocols.errors import InputError

_COPIES = ("goose.json", "goose.spare.json")  # nothing else could tell what a damaged one held

Addresses = dict[str, dict[str, Any]]  # by transformer, those that have left the settings too, and by key


class _File(BaseModel):
    version: Literal[1]
    transformers: dict[str, Goose]
    sv_ids: dict[str, list[str]] = {}
    conf_revs: dict[str, int] = {}


class Identities(BaseModel):
    version: int = 1
    transformers: Addresses = {}
    sv_ids: dict[str, list[str]] = {}  # of those last in the settings: they find one that is renamed
    conf_revs: dict[str, int] = {}  # of each control block last sent


class _Order(BaseModel):
    """Of the saved state."""

    seq: int | None = None  # absent from that of versions which remembered no address
    transformers: dict[str, Any] = {}


class Addressed(NamedTuple):
    settings: Settings  # stating each address that differs from the default of its place
    identities: Identities
    advice: list[str]  # the lines that the settings file lacks, and what subscribers must be told
    renamed: dict[str, str]  # the new name of each transformer that has one


def keep_addresses(settings: Settings, remembered: Identities) -> Addressed:
    """Raises InputError if a stated gocb_ref is the one that another transformer keeps."""
    renamed = renames(remembered.sv_ids, streams_of(settings))
    known = {name: each for name, each in remembered.transformers.items() if name not in renamed}
    known |= {new: remembered.transformers.get(old, {}) for old, new in renamed.items()}
    placed = {each.name: _identity(settings.goose_of(each)) for each in settings.transformer}
    present: Addresses = {}
    transformers, advice = [], []
    for transformer in settings.transformer:
        name, pins = transformer.name, {}
        for key in IDENTITY_KEYS:
            if getattr(transformer.goose, key) is not None:
                continue
            value = known.get(name, {}).get(key, placed[name][key])
            if key not in known.get(name, {}) and value in _values(key, known):
                value = _unused(key, settings, transformer, _values(key, known, placed, present))
            if value != placed[name][key]:
                pins[key] = value
        present[name] = placed[name] | pins
        if pins:
            transformer = transformer.model_copy(update={"goose": transformer.goose.model_copy(update=pins)})
            advice.append(_advise(name, pins, is_new=name not in known))
        transformers.append(transformer)
    if advice:
        settings = settings.model_copy(update={"transformer": tuple(transformers)})
        if problems := list(relay_problems(settings)):
            raise InputError("\n".join([str(report("with the GOOSE addresses in use", problems)), *advice]))
    in_use = {key: _values(key, present) for key in IDENTITY_KEYS}
    absent = {  # an address that the settings give away in so many words is no longer theirs
        name: {key: value for key, value in identity.items() if value not in in_use[key]}
        for name, identity in known.items()
        if name not in present
    }
    blocks = [goose for each in settings.transformer for goose, _ in published(settings, each)]
    identities = Identities(
        transformers=present | {name: identity for name, identity in absent.items() if identity},
        sv_ids=streams_of(settings),
        conf_revs={str(goose.gocb_ref): goose.conf_rev for goose in blocks},
    )
    return Addressed(settings, identities, [*advice, *_changed_conf_revs(remembered, identities)], renamed)


def _changed_conf_revs(before: Identities, after: Identities) -> Iterator[str]:
    for gocb_ref, conf_rev in after.conf_revs.items():
        if (old := before.conf_revs.get(gocb_ref, conf_rev)) != conf_rev:
            yield (
                f"the confRev of {gocb_ref} changes from {old} to {conf_rev}, "
                "so its subscribers refuse it, trips included, until they are configured for that"
            )


def load_identities(files: StateFiles, settings: Settings) -> Identities:
    losses = len(files.losses)
    copies = [files.read(name, _File, "it is written anew") for name in _COPIES]
    if not any(copies) and (len(files.losses) > losses or _order(files.folder).seq is not None):
        files.losses.append(f"{files.folder / _COPIES[0]}: is lost; check the GOOSE addresses against the breakers")
    return _identities(copies, files.folder, settings)


def save_identities(files: StateFiles, identities: Identities) -> None:
    for name in _COPIES:
        files.write(name, identities)


def as_it_would_run(settings: Settings, config: Path) -> Addressed:
    """For commands that show addresses: with what the relay of `config` remembers, if it has run here."""
    try:
        folder = find_folder(config)
    except InputError:
        return keep_addresses(settings, Identities())
    copies = []
    for name in _COPIES:
        with suppress(InputError):
            copies.append(read_state_file(folder / name, _File))
    return keep_addresses(settings, _identities(copies, folder, settings))


def _identities(copies: list[_File | None], folder: Path, settings: Settings) -> Identities:
    if file := next(filter(None, copies), None):
        addresses = {name: _identity(goose) for name, goose in file.transformers.items()}
        return Identities(transformers=addresses, sv_ids=file.sv_ids, conf_revs=file.conf_revs)
    # Earlier versions remembered no address, but their state lists the transformers in the order that gave them.
    stated = {each.name: each.goose for each in settings.transformer}
    addresses = {
        name: _identity(stated.get(name, Goose()).with_defaults(settings.name, name, number))
        for number, name in enumerate(_order(folder).transformers, 1)
    }
    return Identities(transformers=addresses)


def _order(folder: Path) -> _Order:
    try:
        return read_state_file(folder / STATE_NAME, _Order) or _Order()
    except InputError:
        return _Order()


def _identity(goose: Goose) -> dict[str, Any]:
    return {key: value for key in IDENTITY_KEYS if (value := getattr(goose, key)) is not None}


def _values(key: str, *groups: Addresses) -> set[Any]:
    return {identity.get(key) for group in groups for identity in group.values()}


def _unused(key: str, settings: Settings, transformer: Transformer, taken: set[Any]) -> Any:
    def candidates() -> Iterator[Any]:
        for number in count(1):
            for name in (transformer.name, f"T{number}"):  # a plain name gives one reference in every place
                yield getattr(Goose().with_defaults(settings.name, name, number), key)

    return next(value for value in candidates() if value not in taken)


def _advise(name: str, pins: dict[str, Any], is_new: bool) -> str:
    what = (
        "is new, and its default GOOSE addresses were another transformer's, so no breaker knows the ones that it has"
        if is_new
        else "keeps the GOOSE addresses that it had, which the settings no longer give"
    )
    cure = "state its breaker's, or add" if is_new else "add"
    return f"{name} {what}; {cure} to its [transformer.goose]: {', '.join(identity_lines(pins))}"
