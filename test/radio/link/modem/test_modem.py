"""The modem, in real GNU Radio."""

import subprocess
from pathlib import Path

from uav_robust_bf.radio.install import program


def test_the_modem_passes_its_checks(gnuradio_python):
    command, env = program(gnuradio_python, "modem_checks")
    env["PYTHONPATH"] = str(Path(__file__).parent)
    subprocess.run(command, env=env, check=True, timeout=120)
