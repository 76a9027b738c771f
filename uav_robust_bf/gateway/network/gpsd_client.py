"""Follows a gpsd server, and connects again whenever the connection is lost."""

import asyncio
import time
from contextlib import closing

from uav_robust_bf.gateway.addresses import Address
from uav_robust_bf.gateway.devices import DeviceTable
from uav_robust_bf.gateway.network.limits import MAX_BODY_BYTES, SENDER_RATE_HZ
from uav_robust_bf.gateway.protocols.fix import Refused
from uav_robust_bf.gateway.protocols.gpsd import WATCH, GpsdStream

# Receivers report every second. A longer silence is a link that died without closing.
_SILENCE_S = 10.0
_RETRY_S = 1.0


async def follow_gpsd(device: str, address: Address, table: DeviceTable) -> None:
    """Pass the fixes of the gpsd at `address` to `table`, under the name `device`, for ever."""
    while True:
        try:
            await _read(device, address, table)
        except asyncio.TimeoutError:
            cause = f"it was silent for {_SILENCE_S:g} s"
        except asyncio.IncompleteReadError:
            cause = "it closed the connection"
        except asyncio.LimitOverrunError:
            cause = "it sent a line that is too long"
        except OSError as error:
            cause = f"{error.strerror or error}; gpsd needs -G to listen beyond loopback"
        refusal = Refused(f"gpsd at {address} cannot be read: {cause}", device)
        table.on_refusal(refusal, "gpsd", time.time())
        await asyncio.sleep(_RETRY_S)


async def _read(device: str, address: Address, table: DeviceTable) -> None:
    connecting = asyncio.open_connection(*address, limit=MAX_BODY_BYTES)
    reader, writer = await asyncio.wait_for(connecting, _SILENCE_S)
    with closing(writer):
        writer.write(WATCH)
        stream = GpsdStream(device)
        while True:
            line = await asyncio.wait_for(reader.readuntil(), _SILENCE_S)
            try:
                if fix := stream.parse(line):
                    table.on_fix(fix, "gpsd", time.time())
            except Refused as refusal:
                table.on_refusal(Refused(str(refusal), device), "gpsd", time.time())
            await asyncio.sleep(1 / SENDER_RATE_HZ)
