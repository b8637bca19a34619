"""Serves one ladder's folder on loopback, and a page that plays it."""

from __future__ import annotations

import gzip
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from werkzeug.exceptions import MethodNotAllowed, NotFound
from werkzeug.security import safe_join
from werkzeug.serving import BaseWSGIServer, WSGIRequestHandler, make_server
from werkzeug.utils import send_file
from werkzeug.wrappers import Request, Response

from steadyenc.errors import InputError, OutputError
from steadyenc.packaging.dash import MANIFEST_NAME
from steadyenc.report.rendering import ASSETS

LOOPBACK = "127.0.0.1"
# A page elsewhere can point a name of its own at loopback, and must get nothing under it.
HOST_NAMES = [LOOPBACK, "localhost"]
TYPES = {  # as in Apple's rule 10.4; others go by the system's table
    ".m3u8": "application/vnd.apple.mpegurl",
    ".mpd": "application/dash+xml",
    ".mp4": "video/mp4",
    ".m4s": "video/iso.segment",
    ".vtt": "text/vtt",
    ".jpg": "image/jpeg",
    ".html": "text/html",
    ".js": "text/javascript",
    ".css": "text/css",
}
HERE = Path(__file__).parent
# No hidden file of the folder is served, so these names cannot stand in the way of one.
PLAYER_FILES = {
    "/": HERE / "player.html",
    "/.player/page.css": ASSETS / "page.css",
    **{f"/.player/{name}": HERE / name for name in ("player.css", "player.js", "stream.js")},
}


class _QuietHandler(WSGIRequestHandler):
    def log(self, type: str, message: str, *args: Any) -> None:
        """A player makes several requests a second, which would only bury the address."""


def _file_for(folder: Path, address: str) -> Path:
    joined = safe_join(str(folder), address.lstrip("/"))
    try:
        path = Path(joined or "").resolve(strict=True)  # a link may lead out of the folder
        is_hidden = any(part.startswith(".") for part in path.relative_to(folder).parts)
    except (OSError, ValueError, RuntimeError):
        raise NotFound from None
    if joined is None or is_hidden or not path.is_file():
        raise NotFound
    return path


def _respond(folder: Path, request: Request) -> Response:
    request.trusted_hosts = HOST_NAMES
    _ = request.host  # raises for any other
    if request.method not in ("GET", "HEAD"):
        raise MethodNotAllowed(["GET", "HEAD"])
    path = PLAYER_FILES.get(request.path) or _file_for(folder, request.path)
    kind = TYPES.get(path.suffix.lower())
    if path.suffix == ".m3u8" and request.accept_encodings["gzip"] and not request.range:
        headers = {"Content-Encoding": "gzip", "Cache-Control": "no-cache"}  # Apple's rule 10.1
        return Response(gzip.compress(path.read_bytes()), headers=headers, mimetype=kind)
    return send_file(path, request.environ, kind)


@contextmanager
def open_server(folder: Path, port: int) -> Iterator[BaseWSGIServer]:
    """It listens at once, and answers during its `serve_forever`. Port 0 takes any free one."""
    if not (folder / MANIFEST_NAME).is_file():
        raise InputError(f"{folder} has no {MANIFEST_NAME}; name a folder that holds a ladder")
    root = folder.resolve()
    try:
        listener = socket.create_server((LOOPBACK, port))
    except OSError as error:
        raise OutputError(f"port {port} is taken or not allowed; choose another --port") from error
    application = Request.application(lambda request: _respond(root, request))
    with (
        listener,
        make_server(
            LOOPBACK,
            listener.getsockname()[1],
            application,
            threaded=True,
            request_handler=_QuietHandler,
            fd=listener.fileno(),
        ) as server,
    ):
        yield server
