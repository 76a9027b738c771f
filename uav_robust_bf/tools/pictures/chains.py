"""The picture of a calibration: each chain's gain and phase, and how well the probes agree."""

from pathlib import Path

import numpy as np
from matplotlib.ticker import MaxNLocator

from uav_robust_bf.radio.calibration.fit import Fit
from uav_robust_bf.tools.pictures.figure import figure_file, label


def draw_chains(path: Path, fit: Fit) -> None:
    """Write the picture to `path`: the gains on the left, and the residuals on the right."""
    chains, rows = np.arange(len(fit.gains)), np.vstack([fit.gains, fit.by_probe / fit.gains])
    with figure_file(path, 11, 6.5) as figure:
        axes = figure.subplots(2, 2, sharex=True)
        for (whole, rest), unit, (fitted, *left) in (
            (axes[0], "Gain, dB", 20 * np.log10(np.abs(rows))),
            (axes[1], "Phase, degrees", np.angle(rows, deg=True)),
        ):
            whole.bar(chains, fitted, color="0.45")
            for probe, own in zip(fit.probes, left, strict=True):
                name = f"{label(Path(probe.name).name)}, SNR {probe.measurement.snr_db:.0f} dB"
                rest.plot(chains, own.round(6), "o-", linewidth=0.6, label=name)
            whole.set_ylabel(unit)
            for each in (whole, rest):
                each.axhline(0, color="black", linewidth=0.6)
                each.xaxis.set_major_locator(MaxNLocator(integer=True))
        error = fit.response_error
        verdict = "not measured" if error is None else f"{error:.3f}"
        axes[0, 0].set_title("Each chain against element 0")
        axes[0, 1].set_title(f"Residuals: response error {verdict}")
        axes[0, 1].legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
        for each in axes[1]:
            each.set_xlabel("Element")
