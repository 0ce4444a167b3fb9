"""Settings for the emulator's, the live and the benchmark runs."""

import json
import tomllib

from relay87.settings.load import settings_from_data


def transformer_toml(name="T1", vector_group="YNd1", windings=("", "")):
    """A 55 MVA transformer whose streams are `<name>HV`, `<name>LV` and `<name>TV`; `windings` adds keys."""
    text = f'[[transformer]]\nname = "{name}"\nrated_mva = 55\nvector_group = "{vector_group}"\n'
    text += "impedance_percent = 10.5\nx_over_r = 30\n"
    for side, rated_kv, keys in zip(("HV", "LV", "TV"), (154, 22.9, 11), windings, strict=False):
        text += f'[[transformer.winding]]\nname = "{side}"\nrated_kv = {rated_kv}\n'
        text += f'sv_id = "{name}{side}"\n' * ("sv_id" not in keys) + f"{keys}\n"
    return text


def stage_toml(name, function, **keys):
    """For the end of a winding's keys. Its curve is definite, unless `keys` say otherwise."""
    keys = {"name": name, "function": function, "curve": "definite"} | keys
    return "[[transformer.winding.stage]]\n" + "".join(
        f"{key} = {json.dumps(value)}\n" for key, value in keys.items()
    )


def locking_toml(name="T1"):
    return transformer_toml(name).replace("rated_mva", "lockout = true\nrated_mva")


def settings_with(*transformers, frequency_hz=60):
    text = f"frequency_hz = {frequency_hz}\n" + "".join(transformers or [transformer_toml()])
    return settings_from_data(tomllib.loads(text))
