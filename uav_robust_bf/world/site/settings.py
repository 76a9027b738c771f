"""The settings that describe a site, which are the same in a scenario and in both nodes."""

from typing import Literal

from pydantic import Field

from uav_robust_bf.core.schema import Real, Schema
from uav_robust_bf.world.fence import FenceSettings


class SurfaceSettings(Schema):
    """The terrain, the buildings, and the heights to keep above them."""

    terrain_file: str = Field(
        "",
        max_length=4096,
        description="An elevation raster, such as a GeoTIFF or an SRTM .hgt file, or a folder, ZIP "
        "archive or wildcard pattern of tiles.",
    )
    terrain_unit: Literal["auto", "m", "ft"] = Field(
        "auto", description="The unit of terrain_file's heights, if the file does not state it."
    )
    buildings_file: str = Field(
        "", max_length=4096, description="GeoJSON footprints with OpenStreetMap's height tags."
    )
    clearance_m: Real = Field(
        20.0,
        ge=0,
        le=1000,
        description="The least height over the ground and roofs of terrain_file and "
        "buildings_file. Without a terrain_file, it is also the least height over users who stand "
        "on rising ground.",
    )
    max_height_m: Real | None = Field(
        None, gt=0, le=1e4, description="The legal ceiling above the ground, if there is one."
    )

    @property
    def has_surface(self) -> bool:
        return bool(self.terrain_file or self.buildings_file)


class SiteSettings(SurfaceSettings, FenceSettings):
    """Everything that limits where the vehicle may fly."""

    @property
    def has_keep_outs(self) -> bool:
        """Whether more limits the flight than a convex fence in metres."""
        return self.has_surface or bool(self.fence_file) or self.max_height_m is not None
