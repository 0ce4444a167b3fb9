"""Existing settings, with the addresses and bindings that a system configurator has given the relay."""

from collections.abc import Callable, Iterator
from dataclasses import asdict
from pathlib import Path

from relay87.engine.outputs.dataset import control_blocks
from relay87.engineering.scl_bindings import Binder, Refused
from relay87.engineering.settings_editor import SettingsEditor
from relay87.ied.description import describe_ied
from relay87.settings.load import load_settings, settings_from_data
from relay87.settings.model import Settings
from relay87_protocols.errors import InputError
from relay87_protocols.scl.configured import ConfiguredDevice, ConfiguredIed, Station, read_station
from relay87_protocols.scl.goose import read_goose
from relay87_protocols.scl.icd import TEMPLATE_NAME
from relay87_protocols.scl.model import MANUFACTURER, Device, Ied
from relay87_protocols.scl.streams import read_streams
from relay87_protocols.text import printable

_BLOCK_TABLES = {1: ("goose",), 2: ("goose", "second"), 3: ("goose", "third")}
_EXPORT_AGAIN = "export the settings as they are now, and configure that"


def apply_station(path: Path, config: Path, ied_name: str | None, warn: Callable[[str], None]) -> str:
    """Raises InputError, with everything that the relay cannot honour."""
    settings, station = load_settings(config, warn), read_station(path)
    own = describe_ied(settings, str(config))
    ied, editor = _find_ied(path, station, own, ied_name), SettingsEditor(config)
    streams, blocks = read_streams(path, warn), read_goose(path, warn)
    problems, spare = [], list(ied.devices)
    for index, device in enumerate(own.devices):
        if (configured := _find_device(device, spare)) is None:
            problems.append(f"{device.description}: the file has no logical device for it; {_EXPORT_AGAIN}")
            continue
        spare.remove(configured)

        def warn_of_it(text: str, name: str = device.description) -> None:
            warn(f"{name}: {text}")

        binder = Binder(configured.bindings, streams, blocks, settings.frequency_hz, warn_of_it)
        found = [*_apply_blocks(editor, settings, index, device, configured, warn_of_it)]
        found += _apply_bindings(editor, settings, index, binder)
        problems += [f"{device.description}: {each}" for each in found]
    problems += [f"logical device {each.inst!r}: the settings have no transformer for it" for each in spare]
    if problems:
        lines = [f"{path}: IED {ied.name} has what the relay cannot honour", *(f"  {each}" for each in problems)]
        raise InputError("\n".join(map(printable, lines)))
    _apply_identity(editor, settings, own, ied)
    _warn_of_shared_addresses(station, ied, warn)
    origin = f"{config} with the values of {path}"
    _warn_of_changed_reports(describe_ied(settings_from_data(editor.data, origin), origin), ied, warn)
    return editor.text()


def _find_ied(path: Path, station: Station, own: Ied, name: str | None) -> ConfiguredIed:
    found = [each for each in station.own_ieds if name in (None, each.name)]
    if len(found) > 1:
        found = [each for each in found if each.name == own.name] or found
    if len(found) == 1:
        return found[0]
    if not station.own_ieds:
        raise InputError(
            f'{path}: has no IED with manufacturer="{MANUFACTURER}"; give the configurator the file of `scl export`, '
            "or leave out --config to start new settings"
        )
    names = printable(", ".join(each.name for each in station.own_ieds))
    raise InputError(f"{path}: say with --ied which IED is this relay: {names}")


def _find_device(device: Device, candidates: list[ConfiguredDevice]) -> ConfiguredDevice | None:
    found = [each for each in candidates if each.description == device.description]
    return next(iter(found or [each for each in candidates if each.inst == device.inst]), None)


def _apply_blocks(
    editor: SettingsEditor,
    settings: Settings,
    index: int,
    device: Device,
    configured: ConfiguredDevice,
    warn: Callable[[str], None],
) -> Iterator[str]:
    """Yields the problems. A control block is known by its dataset's members, so it may have been renamed."""
    spare = list(configured.goose_blocks)
    for ordinal, sent in zip(
        control_blocks(settings, settings.transformer[index]), device.goose_blocks, strict=True
    ):
        block = next(
            (each for each in spare if configured.datasets.get(each.dataset) == device.datasets[sent.dataset]), None
        )
        if block is None:
            spare = [each for each in spare if each.name != sent.name]
            yield f"GSEControl {sent.name}: it is missing, or its dataset is not the relay's; {_EXPORT_AGAIN}"
            continue
        spare.remove(block)
        if block.address.mac is None:
            warn(f"GSEControl {block.name} has no address in the file, so it keeps {sent.mac}")
        stated = asdict(block) | block.address._asdict()
        keys = {key: value if stated[key] is None else stated[key] for key, value in asdict(sent).items()}
        keys["gocb_ref"] = f"{configured.name}/LLN0$GO${keys.pop('name')}"
        keys["dat_set"] = f"{configured.name}/LLN0${keys.pop('dataset')}"
        if keys["conf_rev"] == sent.conf_rev:  # unless it is stated, it goes on following the members
            del keys["conf_rev"]
        editor.change(("transformer", index, *_BLOCK_TABLES[ordinal]), keys)
    for block in spare:
        yield f"GSEControl {block.name}: the relay sends no such block"
    served = {each.name: each.dataset for each in device.report_blocks}
    for name, dataset in configured.report_blocks.items():
        if served.get(name) != dataset:
            yield f"ReportControl {name}: the relay has no such block with that dataset; {_EXPORT_AGAIN}"


def _apply_bindings(editor: SettingsEditor, settings: Settings, index: int, binder: Binder) -> Iterator[str]:
    """Yields the problems."""
    transformer, place = settings.transformer[index], ("transformer", index)
    for source in transformer.current_inputs:
        try:
            keys, vt_keys = binder.source_keys(source, transformer)
        except Refused as refusal:
            yield str(refusal)
            continue
        editor.change((*place, *source.key_path), keys if vt_keys is not None else keys | {"vt": None})
        if vt_keys:
            editor.change((*place, *source.key_path, "vt"), vt_keys)
    for number, each in enumerate(transformer.input):
        try:
            editor.change((*place, "input", number), binder.input_keys(each))
        except Refused as refusal:
            yield str(refusal)
    for binding in binder.untaken:
        yield str(Refused(binding, "the settings have no such channel or input; add it there, and export again"))


def _apply_identity(editor: SettingsEditor, settings: Settings, own: Ied, ied: ConfiguredIed) -> None:
    if ied.name not in (own.name, TEMPLATE_NAME):
        editor.change((), {"ied_name": ied.name})
    if settings.mms and ied.parameters:
        listen = f"{ied.parameters['IP']}:{ied.parameters.get('MMS-Port') or settings.mms.host_and_port[1]}"
        mask = ied.parameters.get("IP-SUBNET") or settings.mms.subnet_mask
        editor.change(("mms",), {"listen": listen, "subnet_mask": mask})


def _warn_of_changed_reports(own: Ied, ied: ConfiguredIed, warn: Callable[[str], None]) -> None:
    """Each further stream or publisher brings a node that supervises it."""
    for device in own.devices:
        stated = (_find_device(device, list(ied.devices)) or device).datasets
        for name in {each.dataset for each in device.report_blocks}:
            if stated.get(name) != device.datasets[name]:
                warn(f"{device.description}: {name} now differs from the file's; export an IID for the gateway")


def _warn_of_shared_addresses(station: Station, ied: ConfiguredIed, warn: Callable[[str], None]) -> None:
    for block in (each for device in ied.devices for each in device.goose_blocks if each.address.mac):
        sharing = {name for name, other in station.addresses if name != ied.name and other.mac == block.address.mac}
        if sharing:
            warn(
                f"GSEControl {block.name} has the address {block.address.mac}, as has {', '.join(sorted(sharing))}"
            )
