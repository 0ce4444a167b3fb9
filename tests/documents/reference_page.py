"""Writes docs/reference.md from the declarations in the code.

python -m tests.documents.reference_page
"""

import inspect
import re
from importlib import import_module
from pathlib import Path

import click

from relay87.acquisition import conditions as stream_conditions
from relay87.cli.main import relay87
from relay87.daemon.web.metric_names import METRICS, PREFIX
from relay87.engine.inputs import conditions as input_conditions
from relay87.engine.outputs.dataset import DATASET
from relay87.engineering.reference import table_lines
from relay87.ied.description import describe_ied
from relay87.protection.elements.backup.stage import CURVES
from relay87.protection.measuring.hot_spot import COOLING_CLASSES
from relay87.protection.supervision.holds import HOLD_WORDS
from relay87.protection.supervision.states import STATE_WORDS
from relay87.testset.simulator import Scenario
from relay87_protocols import scapy_layers
from tests.support.inputs import input_toml
from tests.support.nameplates import settings_with

ROOT = Path(__file__).resolve().parents[2]
PAGE = ROOT / "docs/reference.md"
PUBLIC_NAMES = {
    "relay87.settings.load": "load_settings settings_from_data",
    "relay87.engine.replay_file": "replay_file",
    "relay87.testset.simulator": "Scenario Simulation load_scenario preset_names scenario_to_toml simulate",
    "relay87.testset.emulator.frames": "frames_from_waveforms",
    "relay87.testset.emulator.injector": "Injector inject",
    "relay87.testset.emulator.player": "Player",
    "relay87.testset.emulator.steady_load": "steady_load",
    "relay87_protocols.comtrade": "is_comtrade read_comtrade write_comtrade",
    "relay87_protocols.capture": "CaptureWriter FrameBatch is_capture read_capture",
    "relay87_protocols.scapy_layers": "SV ASDU GOOSE BitString Unsigned UtcTime",
    "relay87_protocols.errors": "InputError",
}
_FURTHER_TABLES = """
[[transformer.winding.stage]]
name = "fast"
function = "50"
pickup_pu = 3
[[transformer.group]]
name = "maintenance"
[mms]
"""


def table(heads, rows):
    head, *body = (
        "| " + " | ".join(str(cell).replace("|", "\\|") for cell in row) + " |" for row in (heads, *rows)
    )
    return "\n".join([head, "|---" * len(heads) + "|", *body])


def codes(names):
    return ", ".join(f"`{name}`" for name in names)


def commands(group=relay87, words="relay87"):
    for name in group.list_commands(click.Context(group)):
        command = group.get_command(click.Context(group), name)
        settings = {"show_default": True, "terminal_width": 120, "help_option_names": []}
        help_text = command.get_help(click.Context(command, info_name=f"{words} {name}", **settings))
        yield f"### {words} {name}\n\n```text\n{help_text}\n```"
        if isinstance(command, click.Group):
            yield from commands(command, f"{words} {name}")


def scenario_files():
    opening = "Impedances are per unit on the transformer's rating, and 1 pu of flux is the rated peak."
    text = "\n".join(
        table_lines(Scenario, None, (), "Top level", f"{opening} `[transformer]` is as in the settings.")
    )
    seen = {}
    for heading, summary, keys in re.findall(r"^## (.*)\n\n(.*)\n\n?((?:\|.*\n)*)", text, re.M):
        if not re.match(r"`\[+transformer", heading):
            first = seen.setdefault(keys, heading)
            yield f"### {heading}\n\n{summary}"
            yield keys.strip() if first == heading else f"Its keys are those of {first}."


def conditions(module):
    placeholders = {"heard_hz": 4800, "set_hz": 4000}
    rows = (
        (codes([each.name.lower()]), words.format(**placeholders)) for each, words in module.EXPLANATIONS.items()
    )
    return table(("Condition", "The relay says"), rows)


def numbered(head, words):
    return table(
        (head, "Number", "Meaning"), ((codes([each.name.lower()]), int(each), words[each]) for each in words)
    )


def mms_objects():
    text = (ROOT / "config/breaker-and-a-half.toml").read_text()
    text = text[text.index("[[transformer]]") :] + input_toml("buchholz", "trip", 2) + input_toml("tap", "tap", 3)
    [device] = describe_ied(settings_with(text + _FURTHER_TABLES), "").devices

    def objects(node):
        return ", ".join(
            f"`{each.name}`" + f" ({each.description})" * bool(each.description) for each in node.objects
        )

    return table(
        ("Node", "Objects"), ((f"`{node.name}` {node.description}".strip(), objects(node)) for node in device.nodes)
    )


def python_name(module, name):
    value = getattr(import_module(module), name)
    if inspect.isfunction(value):
        return f"{name}({', '.join(inspect.signature(value).parameters)})"
    return name


def parts():
    yield "# Reference"
    yield "`make docs` generates this page from the declarations in the code."
    yield "## Commands"
    yield from commands()
    yield "## Conditions of a stream"
    yield "These are the `reason` of events, status and metrics. [The process bus](process-bus.md) says what follows."
    yield conditions(stream_conditions)
    yield "## Conditions of an input"
    yield conditions(input_conditions)
    yield "## States and holds"
    yield "JSON has the names, and the signals `state` and `hold` the numbers. A state is no proof of isolation."
    yield numbered("State", STATE_WORDS)
    yield numbered("Hold", HOLD_WORDS)
    yield "## Curves"
    yield "The time is `time_multiplier` · (A / (Mᵖ − 1) + B) seconds."
    yield "M is the multiple of pickup, or for 27 its inverse. The curves are flat beyond 30."
    yield table(("`curve`", "A", "p", "B"), ((f"`{name}`", *each) for name, each in CURVES.items()))
    yield "## Cooling classes"
    constants = (f"`{name}`" for name in COOLING_CLASSES["onan"]._fields)
    yield table(("`cooling`", *constants), ((f"`{name}`", *each) for name, each in COOLING_CLASSES.items()))
    yield "## The first GOOSE block"
    yield "Each member is followed by its quality, and all but health are booleans."
    members = ((f"`{each.node}.{each.data_object}.{each.attribute}`", each.meaning) for each in DATASET)
    yield table(("Place", "Member", "Meaning"), ((2 * place + 1, *each) for place, each in enumerate(members)))
    yield "## MMS objects"
    yield (
        "The model follows the settings. This is that of config/breaker-and-a-half.toml, with a stage table,\n"
        "a group and two further inputs. Powers count into the transformer, and angles refer to the first voltage.\n"
        "The texts of `FltGGIO1` are this relay's own extension."
    )
    yield mms_objects()
    yield "## Metrics"
    yield (
        "What is not being measured is NaN, and names that end in `_total` are counters.\n"
        "`relay87_latency_seconds` is a histogram, from a sample's arrival to the end of all that it set off.\n"
        "The usual process metrics appear as `relay87_process_*`."
    )
    metrics = ((f"`{PREFIX}{name}`", ", ".join(labels), meaning) for name, (labels, meaning) in METRICS.items())
    yield table(("Metric", "Labels", "Meaning"), metrics)
    yield "## Scenario files"
    yield from scenario_files()
    yield "## Python names"
    names = (
        (f"`{module}`", codes(python_name(module, name) for name in own.split()))
        for module, own in PUBLIC_NAMES.items()
    )
    yield table(("Module", "Names"), names)
    layers = scapy_layers.SV, scapy_layers.ASDU, scapy_layers.GOOSE
    yield table(
        ("scapy layer", "Fields"),
        ((f"`{each.__name__}`", codes(field.name for field in each.fields_desc)) for each in layers),
    )


def page():
    return "\n\n".join(parts()) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page())
