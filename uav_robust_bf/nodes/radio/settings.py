"""radio_node's parameters. No ROS import."""

from pydantic import Field

from uav_robust_bf.core.schema import LIVE, Real, Schema


class RadioNodeSettings(Schema):
    """radio_node's parameters. Each field's description is its documentation."""

    address: str = Field(
        "tcp://127.0.0.1:5566",
        description="Where ZeroMQ publishes. Anyone who can reach it can read the weights.",
    )
    calibration_file: str = Field(
        "",
        description="The output of `uav-bf calibrate fit`. It is read again whenever it changes.",
        json_schema_extra=LIVE,
    )
    assume_calibrated: bool = Field(
        False,
        description="Without a calibration_file, pass weights on as OK. For a radio that corrects "
        "its own chains.",
        json_schema_extra=LIVE,
    )
    max_calibration_age_s: Real = Field(
        0.0,
        ge=0,
        le=1e9,
        description="No weights are OK under an older calibration. 0 sets no limit.",
        json_schema_extra=LIVE,
    )
