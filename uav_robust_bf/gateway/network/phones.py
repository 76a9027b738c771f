"""The HTTP endpoint to which tracking apps send their positions."""

import time
from collections.abc import Mapping
from urllib.parse import parse_qsl

from aiohttp import web

from uav_robust_bf.core.files.output import printable
from uav_robust_bf.gateway.devices import DeviceTable
from uav_robust_bf.gateway.protocols import osmand, owntracks
from uav_robust_bf.gateway.protocols.fix import DeviceFix, Refused, read_json


async def receive_position(table: DeviceTable, request: web.Request) -> web.Response:
    """Pass a request's fix to `table`.

    The answer is 200 even if the fix is not used, because the apps send a rejected fix again and
    again, and hold back every newer one meanwhile.
    """
    body, device = await request.read(), request.headers.get("X-Limit-D", "").strip()
    try:
        fix = parse_request(request.query, device, body)
        why_not = table.on_fix(fix, "http", time.time()) if fix else "it holds no position"
    except Refused as refusal:
        table.on_refusal(refusal, "http", time.time())
        why_not = str(refusal)
    if device or "d" in request.query or b'"_type"' in body:
        return web.json_response([])  # OwnTracks expects a list of commands
    return web.Response(text=why_not and printable(f"The report was not used: {why_not}.") + "\n")


def parse_request(query: Mapping[str, str], owntracks_device: str, body: bytes) -> DeviceFix | None:
    """The fix in a request of any app, or None if it carries none. Raises Refused.

    The body's own form tells the apps apart, because users can set any Content-Type.
    """
    if body.lstrip().startswith((b"{", b"[")):
        message = read_json(body)
        if isinstance(message, dict) and "_type" in message:
            return owntracks.parse(message, owntracks_device or query.get("d", ""))
        return osmand.parse_json(message)
    form = {**dict(parse_qsl(body.decode(errors="replace"))), **query}
    return osmand.parse_form(form) if form.keys() - {"token", "u", "d"} else None
