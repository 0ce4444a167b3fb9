"""`relay87 run`"""

import asyncio
import gc
import signal
import sys
from contextlib import ExitStack, closing
from pathlib import Path

import click
import structlog

from relay87.cli.common import config_option
from relay87.daemon.host.memory import keep_memory_flat
from relay87.daemon.logs import start_logging
from relay87.daemon.reloading import load_live_settings, log_warnings
from relay87.daemon.service import Daemon
from relay87.daemon.storage.state_files import Claim
from relay87.daemon.storage.state_folder import choose_folder
from relay87.engine.live.port import BusPort, require_an_interface
from relay87.engine.live.precompile import prepare_live_loop


@click.command()
@config_option
def command(config: Path) -> None:
    """Protect the transformers in the settings until SIGTERM or Ctrl-C. SIGHUP reloads them. Needs CAP_NET_RAW."""
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))  # these two until the daemon takes over
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGHUP])
    keep_memory_flat()
    settings, warnings = load_live_settings(config)
    require_an_interface(settings.bus.interfaces)
    with ExitStack() as stack:
        ports = [stack.enter_context(closing(BusPort(name, settings))) for name in settings.bus.interfaces]
        claim = stack.enter_context(closing(Claim(folder := choose_folder(config))))
        logs = stack.enter_context(closing(start_logging()))
        log_warnings(warnings)
        prepare_live_loop(structlog.get_logger().info)
        gc.freeze()  # or each full collection would walk all of numba
        status = asyncio.run(Daemon(settings, ports, folder, config, logs, claim).serve())
    sys.exit(status)
