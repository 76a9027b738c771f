"""Copies packets both ways between a TUN device and the socket that is standard input."""

import os
import select
import sys

from uav_robust_bf.radio.link.ports import open_tun

if __name__ == "__main__":
    with open_tun(sys.argv[1]) as device:
        while True:
            for ready in select.select([0, device], [], [])[0]:
                os.write(0 if ready == device else device, os.read(ready, 1 << 16))
