"""The settings of a further setting group: what differs from the transformer's own."""

from typing import Any

from pydantic import Field

from relay87.settings.fields import Label, Section
from relay87.settings.tables.inputs import ElementCode

FIRST_GROUP = "normal"  # the transformer's own settings
MAX_GROUPS = 6


class Group(Section):
    name: Label
    """Names the group for `relay87 ctl group`, inputs and events."""
    block: tuple[ElementCode, ...] = ()
    """The elements that are out of service in this group. `87T` stands for every phase differential."""
    block_stages: tuple[str, ...] = ()
    """The single stages that are out of service in this group, such as `LV.fast`."""
    set: dict[str, Any] = Field(default={})
    """The keys that differ, such as `set.differential.pickup_pu = 0.4` or `set.LV.stage.fast.pickup_pu = 1.8`."""

    def __hash__(self) -> int:
        """Settings are keys of caches, and a dict has no hash."""
        return hash((self.name, self.block))
