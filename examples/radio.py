"""A minimal subscriber to beam_weights: it applies the newest weights until they expire."""

import contextlib

import numpy as np
import rclpy
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from rclpy.time import Time

from uav_robust_bf.msg import BeamWeights


class Radio(Node):
    def __init__(self):
        super().__init__("radio")
        self.slot = BeamWeights()
        self.create_subscription(BeamWeights, "beam_weights", self.on_weights, 1)
        self.create_timer(0.25, self.transmit)  # a real radio does this for each block of samples

    def on_weights(self, message):
        self.slot = message  # whatever its status: a slot that is not OK ends the one before

    def transmit(self):
        slot = self.slot
        expired = self.get_clock().now() >= Time.from_msg(slot.valid_until)
        if expired or slot.status != BeamWeights.OK:
            print("silent:", "no valid weights" if expired else slot.reason, flush=True)
            return
        weights = (np.array(slot.real) + 1j * np.array(slot.imag)).reshape(slot.elements, -1)
        symbols = 1j ** np.random.randint(4, size=(len(slot.user_ids), 4096))  # QPSK, unit power
        samples = weights @ symbols  # one row for each element, in sqrt(W)
        power_dbm = 10 * np.log10(1e3 * np.mean(np.abs(samples) ** 2, axis=1).sum())
        print(f"slot {slot.slot}: {power_dbm:.1f} dBm to {list(slot.user_ids)}", flush=True)


if __name__ == "__main__":
    rclpy.init()
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(Radio())
