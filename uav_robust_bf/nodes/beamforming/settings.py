"""bf_node's parameters. No ROS import."""

import re
from typing import Literal

from pydantic import Field, field_validator

from uav_robust_bf.beamforming.model import MAX_USERS
from uav_robust_bf.nodes.pilot.settings import PilotSettings
from uav_robust_bf.nodes.px4.settings import Px4Names
from uav_robust_bf.pipeline import PlannerSettings


class BfSettings(PilotSettings, Px4Names, PlannerSettings):
    """The pipeline's settings, and where its inputs come from."""

    vehicle: Literal["ros", "px4"] = Field(
        "ros",
        description="Where the vehicle's state comes from: ros for imu/data, pose and fix, or px4 "
        "for fmu/out/*.",
    )
    user_fix_topics: tuple[str, ...] = Field(
        (),
        max_length=MAX_USERS,
        description="NavSatFix topics, one for each user. The topic as written is the user's id.",
    )

    @field_validator("user_fix_topics")
    @classmethod
    def _are_topics(cls, topics: tuple[str, ...]) -> tuple[str, ...]:
        topics = tuple(dict.fromkeys(filter(None, topics)))  # ROS spells an empty list [""]
        for topic in topics:
            if not re.fullmatch(r"(~?/)?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", topic, re.ASCII):
                raise ValueError(f"{topic!r:.60} is not a topic name")
        return topics
