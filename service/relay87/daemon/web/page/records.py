"""Fault records over HTTP: their list, their files and their reports. Only the recorder's own files are served."""

import asyncio
import io
import math
import time
import zipfile
from pathlib import Path
from typing import Any
from urllib.parse import quote

from aiohttp import web

from relay87.daemon.records.folder import SUFFIXES, folder_of, name_parts, source_name, stored_records
from relay87.daemon.relay import Relay
from relay87.daemon.web.page.guard import report_headers
from relay87.daemon.web.page.report_jobs import ReportJobs
from relay87.engine.reading.events import Event

_LISTED = 200
_PATIENCE_S, _DOWNLOAD_S = 1.0, 60.0
_LISTING_FRESH_S = 5.0
_MOST_DOWNLOADS = 2


class RecordRoutes:
    def __init__(self, relay: Relay) -> None:
        self.reports = ReportJobs()
        self._relay, self._downloads = relay, asyncio.Semaphore(_MOST_DOWNLOADS)
        self._disk = asyncio.Lock()  # a disk that hangs may take one thread from here, and no more
        self._listed: list[str] = []
        self._listed_s = -math.inf
        relay.listeners.append(self._hear)

    async def listing(self, transformer: str, covers: dict[str, list[str]]) -> dict[str, Any]:
        settings = self._relay.settings
        listed: list[dict[str, Any]] = []
        for name in reversed(await self._names()):
            if len(listed) < _LISTED and (parts := name_parts(name, source_name(settings.name, transformer))):
                links = {"report": f"records/{quote(name)}.html", "download": f"records/{quote(name)}.zip"}
                span = covers.get(name, [parts[0]] * 2)
                listed.append({"name": name, "time": parts[0], "cause": parts[1], "covers": span, **links})
        return {"enabled": settings.has_recorder, "records": listed}

    async def serve(self, request: web.Request) -> web.StreamResponse:
        limits, (name, _, suffix) = self._relay.records, request.match_info["file"].rpartition(".")
        if limits is None or f".{suffix}" not in (*SUFFIXES, ".zip", ".html") or name not in await self._names():
            raise web.HTTPNotFound(text="There is no such fault record.\n")
        record = folder_of(limits) / f"{name}.cfg"
        if suffix == "html":
            return await self._report(record)
        async with self._downloads:
            return await _download(request, record.with_suffix(f".{suffix}"))

    async def _names(self) -> list[str]:
        """Every open page asks after each event, and a folder holds thousands of files."""
        async with self._disk:
            limits = self._relay.records
            if time.monotonic() - self._listed_s > _LISTING_FRESH_S:
                self._listed_s = time.monotonic()
                self._listed = await asyncio.to_thread(stored_records, folder_of(limits)) if limits else []
            return self._listed

    def _hear(self, event: Event) -> None:
        if event.kind in ("record", "settings"):
            self._listed_s = -math.inf

    async def _report(self, record: Path) -> web.Response:
        if (job := self.reports.job_for(record)) is None:
            raise web.HTTPServiceUnavailable(text="Other reports are being made.\n", headers={"Refresh": "5"})
        await asyncio.wait([job], timeout=_PATIENCE_S)
        if not job.done():
            return web.Response(status=202, text="The report is being made.\n", headers={"Refresh": "1"})
        page, trouble = job.result()
        if page is None:
            self.reports.forget(record)
            raise web.HTTPInternalServerError(text=f"The report could not be made: {trouble}\n")
        headers = await asyncio.to_thread(report_headers)
        return web.Response(body=page, content_type="text/html", charset="utf-8", headers=headers)


async def _download(request: web.Request, path: Path) -> web.StreamResponse:
    """Sent from here, so that only a few files are in memory at once, and none for long."""
    try:
        octets = await asyncio.to_thread(_archive if path.suffix == ".zip" else Path.read_bytes, path)
    except OSError as error:
        raise web.HTTPNotFound(text=f"The fault record cannot be read: {error.strerror}\n") from None
    response = web.StreamResponse(
        headers={"Content-Disposition": f"attachment; filename*=UTF-8''{quote(path.name)}"}
    )
    response.content_type, response.content_length = "application/octet-stream", len(octets)
    try:
        await response.prepare(request)
        await asyncio.wait_for(response.write_eof(octets * (request.method == "GET")), _DOWNLOAD_S)
    except OSError:
        if request.transport:
            request.transport.abort()
    return response


def _archive(path: Path) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", strict_timestamps=False) as archive:
        for part in map(path.with_suffix, SUFFIXES):
            archive.write(part, part.name)
    return buffer.getvalue()
