"""Changing keys of a settings file, and nothing else: its comments, order and spelling stay."""

import tomllib
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.items import Table

from relay87.engineering.toml_text import key_value
from relay87.settings.consistency import KeyPath
from relay87.settings.toml_file import MAX_FILE_MIB, lower_keys, read_toml
from relay87_protocols.errors import InputError
from relay87_protocols.files import read_bounded
from relay87_protocols.text import decode_text


class SettingsEditor:
    def __init__(self, path: Path) -> None:
        """`path` holds valid settings."""
        self._path, self.data = path, read_toml(path)
        text, _ = decode_text(read_bounded(path, MAX_FILE_MIB, "a settings file"))
        self._document = tomlkit.parse(text.rstrip("\x1a\n") + "\n")

    def text(self) -> str:
        """It is read back, since a key that strayed into another table could change what trips."""
        text = self._document.as_string()
        try:
            if lower_keys(self._path, tomllib.loads(text)) == self.data:
                return text
        except ValueError:
            pass
        raise InputError(f"{self._path}: cannot be edited as it is laid out; give each table a heading of its own")

    def change(self, table_path: KeyPath, keys: dict[str, Any]) -> None:
        """A value of None removes its key."""
        plain: Any = self.data
        for part in table_path:
            plain = plain[part] if isinstance(part, int) else plain.setdefault(part, {})
        for key, value in keys.items():
            table = self._table(table_path)
            if value is None and key in plain:
                del plain[key], table[_spelt(table, key)]
            elif value is not None and plain.get(key) != (item := tomlkit.value(key_value(key, value))).unwrap():
                plain[key], table[_spelt(table, key)] = item.unwrap(), item

    def _table(self, path: KeyPath) -> Any:
        table: Any = self._document
        for part in path:
            if isinstance(part, str) and (part := _spelt(table, part)) not in table:
                has_heading = isinstance(table, Table) and not table.is_super_table()
                table[part] = tomlkit.table() if has_heading else tomlkit.inline_table()
            table = table[part]
        return table


def _spelt(table: Any, key: str) -> str:
    return next((each for each in table if each.lower() == key), key)
