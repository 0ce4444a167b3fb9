"""`relay87 ctl`"""

import json
import sys
from typing import Any

import click

from relay87.cli.common import warn
from relay87.cli.relay_options import Command, chosen_folder, relay_options
from relay87.commit import with_commit
from relay87.daemon.control.control_socket import Message, ask
from relay87.settings.tables.inputs import value_in_words

_MODES = ("on", "blocked", "test", "test/blocked", "off")


def _acting(action: Command) -> Command:
    one = click.option("--transformer", "-t", metavar="NAME", help="Needed if the relay has several.")
    every = click.option("--all", "every", is_flag=True, help="Every transformer of the relay.")
    return relay_options(one(every(action)))


@click.group()
@relay_options
def command() -> None:
    """Operate a running relay, as its own user or as root. Every action goes into the sequence of events."""


@command.command()
@relay_options
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def status(as_json: bool) -> None:
    """Show what is protected, and why anything is not."""
    answer = ask(chosen_folder(), {"command": "status"})
    if as_json:
        click.echo(json.dumps(answer))
        return
    software = with_commit(answer["software"], answer.get("commit"))
    click.echo(f"{answer['relay']}: software {software}, settings {answer['settings_id']}")
    if answer.get("settings_file_differs"):
        click.secho(
            "  the settings file differs from the settings in force; a reload or restart takes it", fg="yellow"
        )
    for cause in answer["alarms"].values():
        click.secho(f"  alarm: {cause}", fg="yellow")
    _show_transformers(answer)


@command.command()
@relay_options
def ping() -> None:
    """Exit with 0 if the live loop runs, with or without samples."""
    runs = ask(chosen_folder(), {"command": "status"})["loop_runs"]
    click.echo("ok" if runs else "the live loop is not running")
    sys.exit(0 if runs else 1)


@command.command()
@click.argument("mode", type=click.Choice(_MODES, case_sensitive=False))
@_acting
def mode(mode: str, **target: Any) -> None:
    """Change the mode. Only `on` trips a breaker in service."""
    _show_transformers(_act("mode", mode, **target))


@command.command()
@click.argument("setting", type=click.Choice(["on", "off"], case_sensitive=False))
@_acting
def simulation(setting: str, **target: Any) -> None:
    """Accept simulated streams while in a test mode."""
    _show_transformers(_act("simulation", setting, **target))


@command.command()
@click.argument("group")
@_acting
def group(group: str, **target: Any) -> None:
    """Switch to a setting group, by its name or number. The first is `normal`."""
    _show_transformers(_act("group", group, **target))


@command.command("ct-set")
@click.argument("ct_set")
@click.argument("service", type=click.Choice(["out", "in"], case_sensitive=False))
@_acting
def ct_set(ct_set: str, service: str, **target: Any) -> None:
    """Take a CT set whose breaker is isolated, such as HV.tie, out of service, or bring it back in."""
    _show_transformers(_act("ct-set", f"{ct_set} {service}", **target))


@command.command()
@_acting
def reset(**target: Any) -> None:
    """Reset lockout (86), which releases the trip."""
    _show_transformers(_act("reset", None, **target))


@command.command()
@_acting
def record(**target: Any) -> None:
    """Take a fault record now, and print its path."""
    click.echo("\n".join(_act("record", None, **target)["records"]))


@command.command()
@relay_options
def reload() -> None:
    """Read the settings again, as SIGHUP does, and say how it went."""
    click.echo(_act("reload", None, None, every=False)["message"])


def _act(name: str, value: str | None, transformer: str | None, every: bool) -> Message:
    if every and transformer is not None:
        raise click.UsageError("give --transformer or --all, not both")
    answer = ask(chosen_folder(), {"command": name, "value": value, "transformer": every or transformer})
    if answer.get("warning"):
        warn(answer["warning"])
    return answer


def _show_transformers(answer: Message) -> None:
    for name, each in answer["transformers"].items():
        verdict = "protected" if each["protected"] else f"NOT protected: {each['reason']}"
        click.secho(f"{name}: {verdict}", fg="green" if each["protected"] else "red")
        trip = [f"standing ({', '.join(each['elements'])})"] * each["tripped"] + ["LOCKED OUT"] * each["locked_out"]
        rows = {
            "state": each["state_in_words"],
            "mode": each["mode"] + ", simulation on" * each["simulation"],
            "streams": ", ".join(f"{winding} {condition}" for winding, condition in each["streams"].items()),
            **_bay_rows(each),
            "trip": ", ".join(trip) or "none",
            "last trip": each["last_trip"] and "{time} {message}".format(**each["last_trip"]),
            "its fault": (each.get("last_fault") or {}).get("message"),
            "alarms": ", ".join(each["alarms"]),
        }
        for label, text in rows.items():
            if text:
                click.echo(f"  {label:<10} {text}")


def _bay_rows(each: Message) -> dict[str, str]:
    inputs = [
        f"{name} " + (f"({own['condition']})" if own["value"] is None else value_in_words(own["use"], own["value"]))
        for name, own in each["inputs"].items()
    ]
    breakers = [
        " ".join(
            [
                name,
                own["position"] or "(position unknown)",
                *["tripped"] * own["tripped"],
                *["FAILED"] * own["failed"],
            ]
        )
        for name, own in each["breakers"].items()
    ]
    return {
        "group": each["group"] if len(each["groups"]) > 1 else "",
        "inputs": ", ".join(inputs),
        "breakers": ", ".join(breakers),
        "blocked": ", ".join(each["blocked_elements"] + each["blocked_stages"]),
    }
