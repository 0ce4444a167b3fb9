"""Reports of fault records. Each is made by `relay87 replay` in a process of its own, one at a time."""

import asyncio
import sys
import tempfile
from collections import OrderedDict
from pathlib import Path
from typing import NamedTuple

from relay87.daemon.host.confinement import bare_environment

MOST_WAITING, _KEPT = 4, 8
_LONGEST_S = 600  # the first may have to compile


class Outcome(NamedTuple):
    page: bytes | None
    trouble: str = ""


class ReportJobs:
    def __init__(self) -> None:
        self._jobs: OrderedDict[Path, asyncio.Task[Outcome]] = OrderedDict()
        self._turn = asyncio.Lock()

    def job_for(self, record: Path) -> asyncio.Task[Outcome] | None:
        """None if too many are waiting."""
        if record not in self._jobs:
            done = [path for path, job in self._jobs.items() if job.done()]
            if len(self._jobs) - len(done) >= MOST_WAITING:
                return None
            for path in done[: max(0, len(self._jobs) + 1 - _KEPT)]:
                del self._jobs[path]
            self._jobs[record] = asyncio.create_task(self._make(record))
        self._jobs.move_to_end(record)
        return self._jobs[record]

    def forget(self, record: Path) -> None:
        self._jobs.pop(record, None)

    async def close(self) -> None:
        for job in self._jobs.values():
            job.cancel()
        await asyncio.gather(*self._jobs.values(), return_exceptions=True)
        self._jobs.clear()

    async def _make(self, record: Path) -> Outcome:
        async with self._turn:
            try:
                with tempfile.TemporaryDirectory(prefix="relay87-report-") as folder:
                    return await asyncio.wait_for(_replay(record, Path(folder) / "report.html"), _LONGEST_S)
            except OSError as error:
                return Outcome(None, str(error) or "it took too long")


async def _replay(record: Path, page: Path) -> Outcome:
    """A record's header holds the settings that it was taken under."""
    command = sys.executable, "-P", "-m", "relay87.daemon.web.page.report_process", "replay", record.name
    arguments = "--config", record.with_suffix(".hdr").name, "--report", page
    process = await asyncio.create_subprocess_exec(
        *command,
        *arguments,
        cwd=record.parent,
        stdin=asyncio.subprocess.DEVNULL,
        stdout=asyncio.subprocess.DEVNULL,
        stderr=asyncio.subprocess.PIPE,
        start_new_session=True,
        env=bare_environment(),
    )
    try:
        _, complaints = await process.communicate()
    finally:
        if process.returncode is None:
            process.kill()
            await process.wait()
    if process.returncode == 0:
        return Outcome(await asyncio.to_thread(page.read_bytes))
    last_lines = complaints.decode(errors="replace").strip().splitlines()[-3:]
    return Outcome(None, "\n".join(last_lines) or f"its process ended with status {process.returncode}")
