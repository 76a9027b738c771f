"""Robust beamforming and positioning for a multicopter that carries an antenna array.

The names in `__all__` are the Python API. Every other module is internal, and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from uav_robust_bf.core.toolchain.built import generated_folders

__path__ += generated_folders()  # adds the generated uav_robust_bf.msg

if TYPE_CHECKING:
    from uav_robust_bf.core.errors import InputError
    from uav_robust_bf.scenario import Scenario, load_scenario
    from uav_robust_bf.solving import Result, certify, solve

__all__ = ["InputError", "Result", "Scenario", "certify", "load_scenario", "solve"]

_HOMES = {"InputError": "core.errors", "Scenario": "scenario", "load_scenario": "scenario"}


def __getattr__(name: str) -> Any:
    # Imported on first use, so that a subscriber to our messages needs no solver installed.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES.get(name, 'solving')}"), name)
