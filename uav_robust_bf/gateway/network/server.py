"""The gateway's HTTP server: its limits, its tokens, and the places where routes are added."""

import asyncio
import base64
import hmac
import logging
import time
from collections.abc import Awaitable, Callable, Iterator, Mapping
from contextlib import suppress

from aiohttp import web

from uav_robust_bf.core.errors import InputError
from uav_robust_bf.gateway.addresses import Address
from uav_robust_bf.gateway.network.limits import MAX_BODY_BYTES, Connections, RateLimit
from uav_robust_bf.gateway.settings import TOKEN, TOKEN_RULE

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]
# Takes the name of a counter, and a sentence for the operator.
OnFault = Callable[[str, str], None]

_COOKIE = "uav_bf_token"


class HttpServer:
    """Serves the phones' routes behind `phone_token`, and each mounted site behind its own token.

    A token is accepted as `?token=`, as a bearer token, or as the password of Basic
    authentication. Add routes and sites before `start`.
    """

    def __init__(self, address: Address, phone_token: str, on_fault: OnFault) -> None:
        self.address = address  # after `start`, it has the port that was really bound
        self._phone_token, self._on_fault = phone_token, on_fault
        self._site_tokens: dict[str, str] = {}
        self._prefixes: dict[object, str] = {}  # the site that each route belongs to
        self._rate = RateLimit()
        self._connections = Connections(
            lambda: on_fault("over_limit", "HTTP connections were too slow, too long or too many.")
        )

        @web.middleware
        async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
            return await self._guard(request, handler)

        self._app = web.Application(middlewares=[guard], client_max_size=MAX_BODY_BYTES)
        self._app.on_response_prepare.append(self._add_headers)

    def add_phone_route(self, path: str, handler: Handler) -> None:
        """Answer GET, POST and PUT on `path` for anyone who has the phones' token."""
        for method in ("GET", "POST", "PUT"):
            self._app.router.add_route(method, path, handler)

    def mount(self, prefix: str, pages: Mapping[str, Handler], token: str, parameter: str) -> None:
        """Answer GET for `pages`, by their paths under a prefix such as `/map`, behind `token`.

        A browser that opens a page with `?token=` gets a cookie for the rest of the site, and its
        connections may stream. An empty token is allowed only on loopback. Raises an InputError
        that names the token's `parameter`.
        """
        if not token and not self.address.is_loopback:
            raise InputError(f"http_address can be reached from the network, so set {parameter}")
        if token and not TOKEN.fullmatch(token):
            raise InputError(f"{parameter} must have {TOKEN_RULE}")
        if token and token == self._phone_token:
            raise InputError(f"{parameter} must differ from phone_token, which every phone holds")
        self._site_tokens[prefix] = token
        for path, handler in pages.items():
            self._prefixes[self._app.router.add_route("GET", prefix + path, handler)] = prefix

    async def start(self) -> None:
        """Start to listen. Raises OSError."""
        # aiohttp logs a traceback with the sender's own bytes for each malformed request.
        silent = logging.Logger("aiohttp", logging.CRITICAL)
        self._runner = web.AppRunner(
            self._app, access_log=None, logger=silent, auto_decompress=False
        )
        await self._runner.setup()
        make_protocol = self._runner.server
        assert make_protocol is not None
        self._listener = await asyncio.get_running_loop().create_server(
            lambda: self._connections.guard(make_protocol()), *self.address
        )
        self.address = Address(*self._listener.sockets[0].getsockname()[:2])

    def close(self) -> None:
        """Stop listening, and drop every connection."""
        self._listener.close()
        self._connections.close()

    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        prefix = self._site_of(request)
        refusal = self._refusal(request, prefix)
        if refusal is not None:  # in aiohttp 3.8 a response is an empty mapping, and so is false
            refusal.force_close()
            return refusal
        if prefix and request.transport:
            self._connections.keep(request.transport)
        try:
            response = await handler(request)
        except (web.HTTPException, ConnectionError):
            raise
        except Exception as error:
            self._on_fault("refused", f"A request from {request.remote} failed: {error!r:.200}")
            raise web.HTTPBadRequest from None
        if not prefix:
            response.force_close()  # a phone's next report comes after the connection's time is up
        return response

    def _refusal(self, request: web.Request, prefix: str) -> web.Response | None:
        if not self._rate.allows(request.remote, time.monotonic()):
            self._on_fault("over_limit", f"{request.remote} sends too many HTTP requests.")
            return web.Response(status=429, headers={"Retry-After": "1"})
        token = self._site_tokens[prefix] if prefix else self._phone_token
        if not token and _is_from_another_site(request):
            return web.Response(status=403, text="Other web sites may not use this server.\n")
        if token and not any(_is_same(token, each) for each in _offered_tokens(request)):
            self._on_fault("bad_token", f"{request.remote} sent a wrong token, or none.")
            return web.Response(
                status=401,
                text="The token is wrong or missing. Add ?token=... to the address.\n",
                headers={"WWW-Authenticate": f'Basic realm="{prefix or "/"}"'},
            )
        if (request.content_length or 0) > MAX_BODY_BYTES:
            self._on_fault("over_limit", f"{request.remote} sent an HTTP body that is too long.")
            return web.Response(status=413)
        return None

    def _site_of(self, request: web.Request) -> str:
        """The prefix of the site that the router chose, or nothing for the phones' routes."""
        return self._prefixes.get(request.match_info.route, "")

    async def _add_headers(self, request: web.Request, response: web.StreamResponse) -> None:
        response.headers["X-Content-Type-Options"] = "nosniff"
        response.headers["Referrer-Policy"] = "no-referrer"  # the address may hold a token
        prefix = self._site_of(request)
        token = self._site_tokens.get(prefix)
        if token and _is_same(token, request.query.get("token", "")):
            cookie = f"{_COOKIE}={token}; Path={prefix}; HttpOnly; SameSite=Strict"
            response.headers.add("Set-Cookie", cookie)


def _offered_tokens(request: web.Request) -> Iterator[str]:
    yield request.query.get("token", "")
    scheme, _, credentials = request.headers.get("Authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        yield credentials.strip()
    elif scheme.lower() == "basic":
        with suppress(ValueError):
            yield base64.b64decode(credentials).decode().partition(":")[2]
    for cookie in request.headers.get("Cookie", "").split(";"):
        yield cookie.strip().removeprefix(f"{_COOKIE}=")


def _is_same(token: str, offered: str) -> bool:
    return offered.isascii() and hmac.compare_digest(token, offered)


def _is_from_another_site(request: web.Request) -> bool:
    """Without a token, a web page that is open on this computer could reach loopback.

    It could send a request across sites, or point its own host name at this address.
    """
    host = request.headers.get("Host", "localhost").lower()
    name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
    is_cross_site = request.headers.get("Sec-Fetch-Site") == "cross-site"
    return is_cross_site or not Address(name, 0).is_loopback
