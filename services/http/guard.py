"""Who may use the API."""

import re
import secrets
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Receive, Scope, Send

from .server import is_loopback

_OPEN_PATHS = ("/healthz", "/readyz")
_QUESTIONS = ("/api/v1/whatif", "/api/v1/hedge")  # they are posted, but change nothing


class Guard:
    """With a token, every request needs it. Without, the service is on loopback, and only web pages are a threat."""

    def __init__(self, app: ASGIApp, token: str | None, reader_token: str | None = None) -> None:
        self._app, self._token, self._reader_token = app, token, reader_token

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        path, headers = scope["path"], Headers(scope=scope)
        # The dashboard's files hold no figures, and a browser needs them before it can ask for the token.
        is_page = path == "/" or path.startswith("/static/")
        if path in _OPEN_PATHS or (self._token and is_page):
            refusal = None
        elif self._token:
            # The socket has no method, and only sends.
            refusal = self._by_role(_offered(headers), scope.get("method", "GET") == "GET" or path in _QUESTIONS)
        else:
            refusal = self._by_origin(headers, is_page)
        await (refusal or self._app)(scope, receive, send)

    def _by_role(self, offered: bytes, only_reads: bool) -> JSONResponse | None:
        is_writer, is_reader = (
            token and secrets.compare_digest(offered, token.encode()) for token in (self._token, self._reader_token)
        )
        if is_writer or (is_reader and only_reads):
            return None
        if is_reader:
            return JSONResponse({"error": "this needs the writer's token: the reader's changes nothing"}, 403)
        return JSONResponse({"error": "send the token as Authorization: Bearer"}, 401, {"WWW-Authenticate": "Bearer"})

    @staticmethod
    def _by_origin(headers: Headers, is_page: bool) -> JSONResponse | None:
        host = headers.get("host", "")
        try:
            # A page may point its own name at loopback, so the name that was asked for matters too.
            is_local = is_loopback(urlsplit(f"//{host}").hostname or "")
        except ValueError:
            is_local = False
        # A script or image that a page loads names no origin. A link to the dashboard may come from anywhere.
        is_own = is_page or headers.get("sec-fetch-site", "none") in ("none", "same-origin")
        if is_local and is_own and headers.get("origin", f"http://{host}") == f"http://{host}":
            return None
        return JSONResponse({"error": "requests from other hosts and origins need a token"}, 403)


def _offered(headers: Headers) -> bytes:
    """A browser cannot give a socket headers, so it offers the token, in hexadecimal, as a subprotocol."""
    if match := re.search(r"\bbearer\.((?:[0-9a-f]{2})+)", headers.get("sec-websocket-protocol", "")):
        return bytes.fromhex(match[1])
    scheme, _, token = headers.get("authorization", "").partition(" ")
    return token.encode() if scheme.lower() == "bearer" else b""
