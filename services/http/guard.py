"""Who may use the API."""

import re
import secrets
from collections.abc import Iterable
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Receive, Scope, Send

from ...infra.addresses import is_loopback
from ..users import VIEW, User, token_hash
from .access import roles_for

USER = "riskwire.user"  # in a request's scope, if a named user sent it
READER = "riskwire.reader"  # likewise, if the reader's token did

_OPEN_PATHS = ("/healthz", "/readyz")


class Guard:
    """With tokens, every request needs one. Without, the service is on loopback, and only web pages are a threat."""

    def __init__(
        self, app: ASGIApp, token: str | None, reader_token: str | None = None, users: Iterable[User] = ()
    ) -> None:
        self._app, self._token, self._reader_token = app, token, reader_token
        self._users = {user.token_sha256: user for user in users}
        self._has_tokens = bool(token or self._users)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        path, headers = scope["path"], Headers(scope=scope)
        # The dashboard's files hold no figures, and a browser needs them before it can ask for the token.
        is_page = path == "/" or path.startswith("/static/")
        if path in _OPEN_PATHS or (self._has_tokens and is_page):
            refusal = None
        elif self._has_tokens:
            refusal = self._by_role(_offered(headers), scope)
        else:
            refusal = self._by_origin(headers, is_page, scope["scheme"] in ("https", "wss"))
        await (refusal or self._app)(scope, receive, send)

    def _by_role(self, offered: bytes, scope: Scope) -> JSONResponse | None:
        roles = roles_for(scope.get("method", "GET"), scope["path"])  # the socket has no method, and only sends
        is_writer, is_reader = (
            token and secrets.compare_digest(offered, token.encode()) for token in (self._token, self._reader_token)
        )
        if is_writer or (is_reader and VIEW in roles):
            scope[READER] = not is_writer
            return None
        if is_reader:
            return JSONResponse({"error": "this needs the writer's token: the reader's changes nothing"}, 403)
        if user := self._users.get(token_hash(offered)):
            if user.roles.isdisjoint(roles):
                needed = f"the role {' or '.join(roles)}" if roles else "the writer's token"
                return JSONResponse({"error": f"this needs {needed}, which {user.name} does not have"}, 403)
            scope[USER] = user
            return None
        return JSONResponse({"error": "send the token as Authorization: Bearer"}, 401, {"WWW-Authenticate": "Bearer"})

    @staticmethod
    def _by_origin(headers: Headers, is_page: bool, is_tls: bool) -> JSONResponse | None:
        host = headers.get("host", "")
        own_origins = (f"http://{host}", *([f"https://{host}"] if is_tls else ()))
        try:
            # A page may point its own name at loopback, so the name that was asked for matters too.
            is_local = is_loopback(urlsplit(f"//{host}").hostname or "")
        except ValueError:
            is_local = False
        # A script or image that a page loads names no origin. A link to the dashboard may come from anywhere.
        is_own = is_page or headers.get("sec-fetch-site", "none") in ("none", "same-origin")
        if is_local and is_own and headers.get("origin", own_origins[0]) in own_origins:
            return None
        return JSONResponse({"error": "requests from other hosts and origins need a token"}, 403)


def _offered(headers: Headers) -> bytes:
    """A browser cannot give a socket headers, so it offers the token, in hexadecimal, as a subprotocol."""
    if match := re.search(r"\bbearer\.((?:[0-9a-f]{2})+)", headers.get("sec-websocket-protocol", "")):
        return bytes.fromhex(match[1])
    scheme, _, token = headers.get("authorization", "").partition(" ")
    return token.encode() if scheme.lower() == "bearer" else b""
