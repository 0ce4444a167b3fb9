"""`relay87 run`"""

import asyncio
import signal
import sys
from contextlib import ExitStack, closing
from pathlib import Path

import click
import structlog

from relay87.cli.common import config_option
from relay87.daemon.logs import start_logging
from relay87.daemon.service import Daemon
from relay87.engine.port import BusPort
from relay87.engine.precompile import prepare_live_loop
from relay87.settings.advice import doubts
from relay87.settings.consistency import stream_problems
from relay87.settings.load import load_settings
from relay87.settings.problems import key_name, report


@click.command()
@config_option
def command(config: Path) -> None:
    """Protect the transformers in the settings until SIGTERM or Ctrl-C. Needs CAP_NET_RAW."""
    settings = load_settings(config)
    problems = list(stream_problems(settings))
    if settings.bus.interface is None:
        problems.insert(0, (("bus", "interface"), "is needed to run; there is no default interface"))
    if problems:
        raise report(str(config), problems)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))  # until the daemon takes over
    with ExitStack() as stack:
        ports = [stack.enter_context(closing(BusPort(name, settings))) for name in settings.bus.interfaces]
        stack.enter_context(closing(start_logging()))
        log = structlog.get_logger()
        for path, doubt in doubts(settings):
            log.warning(f"{config}: {key_name(path)}: {doubt}")
        prepare_live_loop(log.info)
        status = asyncio.run(Daemon(settings, ports).serve())
    sys.exit(status)
