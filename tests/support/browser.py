"""Opening a saved page in Chromium."""

import subprocess
import tempfile

from tests.support.programs import need

_FLAGS = (
    "--headless",
    "--no-sandbox",  # its sandbox does not start as root, nor in most containers
    "--disable-gpu",
    "--hide-scrollbars",
    "--disable-background-networking",
    "--disable-component-update",
    "--host-resolver-rules=MAP * ~NOTFOUND",
    "--enable-logging=stderr",
)


def _chromium(page, *flags):
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        command = [need("chromium"), *_FLAGS, f"--user-data-dir={profile}", *flags, page.resolve().as_uri()]
        return subprocess.run(command, capture_output=True, text=True, timeout=200, check=True)


def open_page(page):
    """The document as Chromium built it, and what it wrote to its console, such as a refused request."""
    done = _chromium(page, "--dump-dom")
    return done.stdout, [line for line in done.stderr.splitlines() if ":CONSOLE" in line]


def save_picture(page, picture, width=1280, height=1040):
    _chromium(page, f"--screenshot={picture}", f"--window-size={width},{height}")
