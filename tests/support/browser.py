"""Opening a saved page in Chromium, and driving a live one."""

import base64
import contextlib
import itertools
import json
import os
import re
import signal
import subprocess
import tempfile
import time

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


def without_scripts(page):
    return re.sub(r"<script.*?</script>", "", page, flags=re.DOTALL)


def open_page(page):
    """The document as Chromium built it, and what it wrote to its console, such as a refused request."""
    done = _chromium(page, "--dump-dom")
    return without_scripts(done.stdout), [line for line in done.stderr.splitlines() if ":CONSOLE" in line]


def save_picture(page, picture, width=1280, height=1040):
    _chromium(page, f"--screenshot={picture}", f"--window-size={width},{height}")


@contextlib.contextmanager
def browsing(network=None):
    """A Chromium whose pages can reach only 127.0.0.1, of the private network if one is given."""
    flags = [each + ", EXCLUDE 127.0.0.1" * each.startswith("--host-resolver") for each in _FLAGS]
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        on_pipes = ["sh", "-c", 'exec "$@" 3<&0 4>&1 <&- >/dev/null 2>&1', "sh"]
        command = [*on_pipes, need("chromium"), *flags, f"--user-data-dir={profile}", "--remote-debugging-pipe"]
        with network.inside() if network else contextlib.nullcontext():
            process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, process_group=0)
        with process:
            try:
                yield Browser(process)
            finally:
                os.killpg(process.pid, signal.SIGKILL)


class Browser:
    """One tab, through the DevTools protocol. `complaints` holds its scripts' errors and refused content."""

    def __init__(self, process):
        self.complaints = []
        self._process, self._numbers, self._unread, self._session = process, itertools.count(1), b"", {}
        target = self._call("Target.createTarget", url="about:blank")
        self._session = self._call("Target.attachToTarget", flatten=True, **target)
        self._call("Runtime.enable")
        self._call("Log.enable")

    def open(self, url):
        self._call("Page.navigate", url=url)

    def resize(self, width, height):
        self._call(
            "Emulation.setDeviceMetricsOverride", width=width, height=height, deviceScaleFactor=1, mobile=False
        )

    def run(self, script):
        answer = self._call("Runtime.evaluate", expression=script, returnByValue=True, awaitPromise=True)
        return answer.get("result", {}).get("value")

    def text(self, selector="body"):
        return self.run(f"document.querySelector({json.dumps(selector)})?.textContent") or ""

    def wait_for(self, words, selector="body", timeout_s=60):
        deadline_s = time.monotonic() + timeout_s
        while words not in (text := self.text(selector)):
            assert time.monotonic() < deadline_s, (text, self.complaints)
            time.sleep(0.1)
        return text

    def wait_until(self, script, timeout_s=60):
        deadline_s = time.monotonic() + timeout_s
        while not self.run(script):
            assert time.monotonic() < deadline_s, (script, self.complaints)
            time.sleep(0.1)

    def point_at(self, place, kind="mouseMoved", **more):
        self._call("Input.dispatchMouseEvent", type=kind, x=place[0], y=place[1], **more)

    def drag(self, start, end):
        held = {"button": "left", "buttons": 1, "clickCount": 1}
        self.point_at(start)
        for place, kind in ((start, "mousePressed"), (end, "mouseMoved"), (end, "mouseReleased")):
            self.point_at(place, kind, **held)

    def save_picture(self, path):
        path.write_bytes(base64.b64decode(self._call("Page.captureScreenshot")["data"]))

    def _call(self, method, **parameters):
        request = {"id": next(self._numbers), "method": method, "params": parameters, **self._session}
        self._process.stdin.write(json.dumps(request).encode() + b"\0")
        self._process.stdin.flush()
        while (message := self._next_message()).get("id") != request["id"]:
            details = message.get("params", {})
            if "exceptionDetails" in details or details.get("entry", {}).get("source") == "security":
                self.complaints.append(details)
        return message.get("result", {})

    def _next_message(self):
        while b"\0" not in self._unread:
            assert (octets := self._process.stdout.read1()), "Chromium ended"
            self._unread += octets
        text, self._unread = self._unread.split(b"\0", 1)
        return json.loads(text)
