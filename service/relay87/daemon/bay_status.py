"""A transformer's inputs, breakers and setting group in plain values, for `ctl`, MQTT and metrics."""

from typing import Any

from relay87.engine.inputs.conditions import InputCondition
from relay87.engine.inputs.subscription import GooseSubscription, Reception
from relay87.engine.reading.bay_events import plain_value
from relay87.engine.state import Bay
from relay87.protection.schemes.breakers import BACKUP_BIT, RETRIP_BIT, TRIP_BIT
from relay87.protection.schemes.catalogue import element_codes
from relay87.settings.stages import stage_labels
from relay87.settings.transformer import Transformer

_RECEPTIONS = [reception.name.lower() for reception in Reception]


def bay_status(transformer: Transformer, bay: Bay) -> dict[str, Any]:
    return {
        "group": transformer.group_names[bay.groups.active],
        "groups": transformer.group_names,
        "blocked_elements": element_codes(int(bay.protection.blocked_elements)),
        "blocked_stages": stage_labels(int(bay.protection.blocked_elements), transformer),
        "ct_sets_out": [name for place, name in enumerate(transformer.breakers) if bay.ct_sets.out >> place & 1],
        "inputs": {
            each.name: {
                "use": each.use,
                "value": plain_value(each, point.value),
                "condition": InputCondition(point.condition).name.lower(),
            }
            for each, point in zip(transformer.input, bay.inputs.points, strict=False)
        },
        "breakers": _breakers(transformer.breakers, bay),
    }


def frame_counts(subscription: GooseSubscription) -> dict[str, int]:
    return dict(zip(_RECEPTIONS, subscription.receptions.tolist(), strict=True))


def _breakers(names: list[str], bay: Bay) -> dict[str, dict[str, Any]]:
    breakers, is_tripped = bay.breakers, bool(bay.trips[bay.protection.tripping_scheme].asserted)
    commands = int(breakers.commands)
    return {
        name: {
            "position": {0.0: "open", 1.0: "closed"}.get(float(breaker.position)),
            "tripped": bool(commands >> TRIP_BIT + place & 1 or is_tripped),
            "retrip": bool(commands >> RETRIP_BIT + place & 1),
            "failed": bool(commands >> BACKUP_BIT + place & 1),
            "failures": int(breaker.failures),
        }
        for place, (name, breaker) in enumerate(zip(names[: breakers.count], breakers.each, strict=False))
    }
