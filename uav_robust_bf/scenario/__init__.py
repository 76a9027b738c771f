"""A scenario: an array, a vehicle and some users, from a file or a mapping."""

from uav_robust_bf.scenario.loading import load_scenario
from uav_robust_bf.scenario.model import Scenario

__all__ = ["Scenario", "load_scenario"]
