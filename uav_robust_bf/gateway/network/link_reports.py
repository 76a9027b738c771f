"""The HTTP endpoint to which users' receivers send the SINR that they measure."""

import math
from collections.abc import Callable, Container

from aiohttp import web
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from uav_robust_bf.estimation.samples import LinkReport

PATH = "/sinr"


class _Body(BaseModel):
    model_config = ConfigDict(strict=True)

    user_id: str = Field(min_length=1)
    sinr_db: float | None = Field(ge=-200, le=200)  # null if nothing was heard
    slot: int | None = Field(None, ge=0, lt=1 << 16)


async def receive_link_report(
    users: Callable[[], Container[str]], take: Callable[[LinkReport], None], request: web.Request
) -> web.Response:
    """Pass a request's report to `take`, if it is well formed and names one of the `users`."""
    try:
        body = _Body.model_validate_json(await request.read())
    except ValidationError:
        example = '{"user_id": "ann", "sinr_db": 9.5, "slot": 17}'
        return web.Response(status=400, text=f"A report is JSON such as {example}.\n")
    if body.user_id not in users():
        return web.Response(
            status=404, reason="Unknown User", text="The user is not on the roster.\n"
        )
    take(LinkReport(body.user_id, -math.inf if body.sinr_db is None else body.sinr_db, body.slot))
    return web.Response(status=204)
