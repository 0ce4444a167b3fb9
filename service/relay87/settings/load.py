"""Reading a settings file, with every problem reported at once."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from relay87.settings.consistency import Problem, backup_problems, relay_problems, transformer_problems
from relay87.settings.groups import group_problems
from relay87.settings.input_checks import input_problems, own_block_problems
from relay87.settings.model import Settings
from relay87.settings.plant import plant_problems
from relay87.settings.problems import explain, report
from relay87.settings.toml_file import read_toml
from relay87.settings.transformer import Transformer


def load_settings(path: Path, warn: Callable[[str], None] | None = None) -> Settings:
    return settings_from_data(read_toml(path, warn), str(path))


def settings_from_data(data: dict[str, Any], origin: str = "settings") -> Settings:
    """Raises InputError, naming `origin`, unless `data` is a valid settings file."""
    problems = _each_transformer_problems(data.get("transformer"))
    try:
        settings = Settings.model_validate(data)
    except ValidationError as error:
        raise report(origin, explain(error, Settings) + problems) from None
    if problems := [*problems, *relay_problems(settings), *own_block_problems(settings)]:
        raise report(origin, problems)
    return settings


def _each_transformer_problems(tables: Any) -> list[Problem]:
    """Checked table by table, so that an error elsewhere in the file does not hide them."""
    problems: list[Problem] = []
    for index, table in enumerate(tables if isinstance(tables, list) else []):
        try:
            transformer = Transformer.model_validate(table)
        except ValidationError:
            continue
        found = [*transformer_problems(transformer), *input_problems(transformer), *group_problems(transformer)]
        found += [*backup_problems(transformer), *plant_problems(transformer)]
        problems += [(("transformer", index, *path), cause) for path, cause in found]
    return problems
