"""Serves the published reports, and no other file, beside Dagster's pages.

A browser opens no file from a web page's link. On the UI's own address the link needs neither host nor port, so it
also works for runs from the command line, after a change of port, and through a tunnel.
"""

import hashlib
import re
from dataclasses import dataclass
from typing import TYPE_CHECKING
from urllib.parse import quote

from tafelwerk.errors import TafelwerkError
from tafelwerk.warehouse.versions import Version, Warehouse

if TYPE_CHECKING:
    from starlette.types import ASGIApp, Receive, Scope, Send

_START = "/reports/"
_HEADERS = {
    # A report has no script and fetches nothing. The sandbox also parts it from the UI, whose address it shares.
    "Content-Security-Policy": "sandbox; default-src 'none'; style-src 'unsafe-inline'; img-src data:",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


def link_to(version: Version) -> str:
    return f"{_START}{quote(version.study, safe='')}/{version.folder.name}/{version.report.name}"


@dataclass(frozen=True)
class WithReports:
    ui: "ASGIApp"
    warehouse: Warehouse

    async def __call__(self, scope: "Scope", receive: "Receive", send: "Send") -> None:
        if scope["type"] != "http" or not scope["path"].startswith(_START):
            return await self.ui(scope, receive, send)
        from starlette.responses import Response

        host = dict(scope["headers"]).get(b"host", b"").decode("latin-1")
        # Another site could point a name of its own at this machine, and read what is served under that name.
        local = re.fullmatch(r"(?i)(127\.0\.0\.1|localhost|\[::1\])(:\d+)?", host)
        try:
            page = self._page(scope["path"]) if local and scope["method"] in ("GET", "HEAD") else None
            status, text = 404, "There is no such report."
        except (TafelwerkError, OSError):
            page, status, text = None, 409, "This report is not as it was published. Run `tafelwerk verify`."
        response = (
            Response(page, 200, _HEADERS, "text/html") if page else Response(text, status, _HEADERS, "text/plain")
        )
        await response(scope, receive, send)

    def _page(self, path: str) -> bytes | None:
        """The path is looked up among the versions, and never joined to a folder."""
        for version in self.warehouse.all_versions():
            if path == f"{_START}{version.study}/{version.folder.name}/{version.report.name}":
                page = version.report.read_bytes()
                if hashlib.sha256(page).hexdigest() not in (entry["sha256"] for entry in version.manifest["files"]):
                    raise TafelwerkError(f"{version.report} has changed.")
                return page
        return None
