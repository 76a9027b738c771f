"""Serves the live map's page, and the latest state as JSON, on the gateway's HTTP server.

The page polls. So the server keeps nothing for each browser, a slow one only sees fewer updates,
and no work is done while no page is open.
"""

import gzip
import json
import math
import time
from array import array
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
from aiohttp import web
from xstatic.pkg import leaflet

from uav_robust_bf.gateway.live_map.phone_settings import phone_settings
from uav_robust_bf.gateway.network.server import Handler
from uav_robust_bf.gateway.service import Gateway
from uav_robust_bf.gateway.settings import GatewaySettings

PREFIX = "/map"

_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
# Even if a name from the network became markup, the browser would run and fetch nothing for it.
_POLICY = "default-src 'self'; img-src 'self' data:; form-action 'none'; frame-ancestors 'none'"
# The other nodes send their diagnostics once a second, so this allows for two that are lost.
_NODE_SILENT_S = 3.5


@dataclass(frozen=True)
class _Body:
    """A response's content, which is compressed once for all browsers."""

    content: bytes
    content_type: str = "application/json"

    @cached_property
    def compressed(self) -> bytes:
        return gzip.compress(self.content, compresslevel=1)


@dataclass(frozen=True)
class _Received:
    """A ROS message and its arrival on the monotonic clock. It is converted when first needed."""

    message: Any = None
    time_s: float = field(default_factory=time.monotonic)

    @cached_property
    def body(self) -> _Body:
        return _json(_plain(self.message))


class LiveMap:
    """The pages under `PREFIX`. Any thread may call the `on_` methods."""

    def __init__(self, gateway: Gateway, settings: GatewaySettings) -> None:
        self._gateway, self._settings = gateway, settings
        self._topics = dict.fromkeys(("state", "site", "airspace"), _Received())
        self._nodes: dict[str, _Received] = {}

    def on_message(self, name: str, message: Any) -> None:
        """Take the latest ServiceState, SiteMap or AirspaceMap, as state, site or airspace."""
        self._topics[name] = _Received(message)

    def on_node_status(self, name: str, level: int, text: str) -> None:
        """Take another node's diagnostics, whose level is 0 for OK, 1 for WARN and 2 for ERROR."""
        self._nodes = self._nodes | {name: _Received({"level": min(level, 2), "text": text})}

    def pages(self) -> dict[str, Handler]:
        """Each path under the prefix, with its handler. Nothing else on the disk can be reached."""
        own = (path for path in (Path(__file__).parent / "page").iterdir() if path.suffix in _TYPES)
        files = [*own, *(Path(leaflet.BASE_DIR, name) for name in ("leaflet.js", "leaflet.css"))]
        pages: dict[str, Handler] = {
            f"/{path.name}": partial(_send, _Body(path.read_bytes(), _TYPES[path.suffix]))
            for path in files
        }
        pages |= {f"/{name}.json": partial(self._send_topic, name) for name in self._topics}
        pages |= {"": _add_slash, "/": pages["/index.html"]}
        return pages | {"/status.json": self._send_status, "/phones.json": self._send_phones}

    async def _send_topic(self, name: str, request: web.Request) -> web.Response:
        received = self._topics[name]
        response = await _send(received.body, request)
        response.headers["X-Age-Seconds"] = f"{time.monotonic() - received.time_s:.2f}"
        return response

    async def _send_status(self, request: web.Request) -> web.Response:
        """All that the page shows beside bf_node's messages, and which layers are current."""
        table, oldest_s = self._gateway.table, time.monotonic() - _NODE_SILENT_S
        silent = {"level": 2, "text": "it has stopped reporting"}
        status = {
            "layers": {name: self._topics[name].time_s for name in ("site", "airspace")},
            "nodes": {
                name: each.message if each.time_s > oldest_s else silent
                for name, each in self._nodes.items()
            },
            "faults": list(self._gateway.status.faults.values()),
            "devices": [
                {
                    "id": each.user.id,
                    "label": each.user.name,
                    "report_age_s": each.report and round(time.time() - each.report.fix.time_s, 1),
                }
                for each in table.known.values()
            ],
            "accepted": table.counts["accepted"],
            "from_unknown_devices": table.counts["from_unknown_devices"],
        }
        return await _send(_json(status), request)

    async def _send_phones(self, request: web.Request) -> web.Response:
        cot = self._gateway.cot
        # The browser has reached this address, so a phone on the same network can too.
        reached = request.transport.get_extra_info("sockname") if request.transport else ("", 0)
        advice = phone_settings(
            self._settings, self._gateway.roster, reached[:2], cot.address if cot else None
        )
        return await _send(_json(advice), request)


async def _send(body: _Body, request: web.Request) -> web.Response:
    headers = {"Cache-Control": "no-store", "Content-Security-Policy": _POLICY}
    if is_zipped := "gzip" in request.headers.get("Accept-Encoding", ""):
        headers["Content-Encoding"] = "gzip"
    content = body.compressed if is_zipped else body.content
    return web.Response(
        body=content, content_type=body.content_type, charset="utf-8", headers=headers
    )


async def _add_slash(request: web.Request) -> web.Response:
    query = request.rel_url.raw_query_string
    return web.Response(status=302, headers={"Location": f"{PREFIX}/{query and '?'}{query}"})


def _json(value: object) -> _Body:
    return _Body(json.dumps(value, separators=(",", ":"), allow_nan=False).encode())


def _plain(value: Any, digits: int = 3) -> Any:
    """A ROS message as dicts and lists, with numbers rounded for display and NaN as None."""
    if isinstance(value, float):
        return round(value, digits) if math.isfinite(value) else None
    if isinstance(value, array) and value.typecode in "fd":
        numbers = np.round(np.array(value, dtype=float), 1)
        return np.where(np.isfinite(numbers), numbers.astype(object), np.array(None)).tolist()
    if isinstance(value, list | array):
        return [_plain(each) for each in value]
    if hasattr(value, "get_fields_and_field_types"):
        return {
            name: _plain(getattr(value, name), 6 if name.endswith("_deg") else 3)
            for name in value.get_fields_and_field_types()
        }
    return value
