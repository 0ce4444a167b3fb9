"""Scenarios as TOML files, and the presets that ship as such files."""

from difflib import get_close_matches
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import ValidationError

from relay87.settings.consistency import transformer_problems
from relay87.settings.problems import explain, report
from relay87.settings.toml_file import read_toml
from relay87.testset.simulator.scenario import Scenario
from relay87_protocols.errors import InputError

PRESETS = Path(__file__).with_name("presets")


def preset_names() -> list[str]:
    return sorted(path.stem for path in PRESETS.glob("*.toml"))


def scenario_path(name_or_path: str) -> Path:
    """A preset's name wins over a file of that name, which `./name` still reaches."""
    if name_or_path in preset_names():
        return PRESETS / f"{name_or_path}.toml"
    path = Path(name_or_path)
    if path.suffix or path.exists() or path.name != name_or_path:
        return path
    close = get_close_matches(name_or_path.lower(), preset_names(), n=1)
    hint = f"did you mean {close[0]}?" if close else "`relay87 simulate --list` shows the presets"
    raise InputError(f"{name_or_path}: neither a preset nor a file; {hint}")


def load_scenario(name_or_path: str) -> Scenario:
    return scenario_from_data(read_toml(scenario_path(name_or_path)), name_or_path)


def scenario_from_data(data: dict[str, Any], origin: str = "scenario") -> Scenario:
    """Raises InputError, naming `origin`, unless `data` is a valid scenario file."""
    if not data:
        raise InputError(f"{origin}: is empty; `relay87 simulate load --print` gives a file to start from")
    try:
        scenario = Scenario.model_validate(data)
    except ValidationError as error:
        raise report(origin, explain(error, Scenario)) from None
    if scenario.transformer and (problems := list(transformer_problems(scenario.transformer))):
        raise report(origin, [(("transformer", *path), cause) for path, cause in problems])
    return scenario


def scenario_to_toml(scenario: Scenario) -> str:
    """The text of a file that loads as an equal scenario. Defaults are left out."""
    return tomli_w.dumps(
        {"format": scenario.format, **scenario.model_dump(exclude_defaults=True, exclude_none=True)}
    )
