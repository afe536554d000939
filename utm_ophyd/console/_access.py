"""Who may open the console, and which browser controls the machine."""

import secrets
import time
from typing import NamedTuple
from urllib.parse import urlsplit

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_GONE_AFTER = 5.0  # s without a sign of the controlling browser
_TURNED_AWAY = (
    "This console needs the link that `utm gui` printed when it started.\n"
    "Esta consola necesita el enlace que `utm gui` mostró al arrancar.\n"
)


class Visitor(NamedTuple):
    browser: str
    has_token: bool  # and not only the link for watching


class Access:
    def __init__(self, port: int) -> None:
        self.token, self.watching_token = secrets.token_urlsafe(24), secrets.token_urlsafe(24)
        self._cookie = f"utm-{port}"  # browsers share cookies among a host's ports
        self._visitors: dict[str, Visitor] = {}
        self._controller: Visitor | None = None
        self._seen_at = 0.0

    def visitor(self, connection: HTTPConnection) -> Visitor | None:
        return self._visitors.get(connection.cookies.get(self._cookie, ""))

    def controls(self, visitor: Visitor | None) -> bool:
        """The first browser with the token does, until another takes over."""
        if self._controller is None and visitor and visitor.has_token:
            self._controller = visitor
        if is_so := visitor is not None and visitor == self._controller:
            self._seen_at = time.monotonic()
        return is_so

    def may_take_over(self, visitor: Visitor, *, is_busy: bool) -> bool:
        return visitor.has_token and (not is_busy or time.monotonic() - self._seen_at > _GONE_AFTER)

    def take_over(self, visitor: Visitor, *, is_busy: bool) -> None:
        if self.may_take_over(visitor, is_busy=is_busy):
            self._controller = visitor

    def guarding(self, app: ASGIApp) -> ASGIApp:
        """Every request and socket passes here, the UI library's own too."""

        async def guarded(scope: Scope, receive: Receive, send: Send) -> None:
            async def unframed(message: Message) -> None:
                if message["type"] == "http.response.start":
                    MutableHeaders(scope=message).update({"X-Frame-Options": "DENY", "Referrer-Policy": "same-origin"})
                await send(message)

            answer = None if scope["type"] == "lifespan" else self._instead(HTTPConnection(scope))
            if answer is None:
                await app(scope, receive, unframed)
            elif scope["type"] == "http":
                await answer(scope, receive, send)
            else:
                await send({"type": "websocket.close", "code": 1008})

        return guarded

    def _instead(self, connection: HTTPConnection) -> Response | None:
        headers, known = connection.headers, self.visitor(connection)
        origin, host = headers.get("origin"), headers.get("host")
        is_embedded = (
            headers.get("sec-fetch-site") in ("cross-site", "same-site") and headers.get("sec-fetch-dest") != "document"
        )
        if is_embedded or (origin is not None and urlsplit(origin).netloc != host):
            return PlainTextResponse("Other sites cannot use this console.\n", 403)
        if (typed := connection.query_params.get("token")) is None:
            return None if known else PlainTextResponse(_TURNED_AWAY, 403)
        has_token, may_watch = (
            secrets.compare_digest(typed.encode(), each.encode()) for each in (self.token, self.watching_token)
        )
        if not (has_token or may_watch):
            return PlainTextResponse(_TURNED_AWAY, 403)
        visitor = known if known and known.has_token >= has_token else Visitor(secrets.token_urlsafe(24), has_token)
        self._visitors[visitor.browser] = visitor
        answer = RedirectResponse("/", 303)  # which takes the token out of the address bar
        answer.set_cookie(self._cookie, visitor.browser, httponly=True, samesite="lax")
        return answer
