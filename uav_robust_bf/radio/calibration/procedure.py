"""Runs a whole calibration: reads the recordings, measures each, and fits the chains' gains."""

import time
from collections.abc import Sequence
from datetime import datetime, timezone

import numpy as np

from uav_robust_bf.antenna.array import Array, Point
from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.files.text import file_error
from uav_robust_bf.core.schema import validate
from uav_robust_bf.radio.calibration.fit import Fit, Probe, fit_chains
from uav_robust_bf.radio.calibration.measure import measure
from uav_robust_bf.radio.calibration.recordings import read_recording
from uav_robust_bf.radio.calibration.stored import Calibration
from uav_robust_bf.radio.setup import fingerprint


def calibrate(
    array: Array, recordings: Sequence[tuple[str, Point]], rate_hz: float
) -> tuple[Calibration, Fit]:
    """The calibration to store, and the details of its fit. Raises InputError.

    `recordings` has each SigMF recording's name, and its probe's position in the body frame.
    """
    probes, recorded_s = [], time.time()
    for name, point_m in recordings:
        samples, made_s = read_recording(name, rate_hz, array.carrier_hz)
        recorded_s = min(recorded_s, made_s)  # old phases must not look fresh when fitted again
        try:
            probes.append(Probe(name, point_m, measure(samples, array.elements)))
        except InputError as error:
            raise file_error(name, str(error)) from None
    fit = fit_chains(array, probes)
    values = {
        "made_at": datetime.fromtimestamp(recorded_s, timezone.utc),
        "carrier_hz": array.carrier_hz,
        "gain_db": (20 * np.log10(np.abs(fit.gains))).round(4).tolist(),
        "phase_rad": np.angle(fit.gains).round(5).tolist(),
        "response_error": fit.response_error and round(fit.response_error, 5),
        "noise_error": round(fit.noise_error, 5),
        "fingerprint": fingerprint(array),
    }
    return validate(Calibration, values, "the fit"), fit
