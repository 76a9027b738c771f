"""One elevation raster: finding it, checking that it holds heights, and reading it in metres."""

import glob
import math
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pyproj
import rasterio
from rasterio.errors import NotGeoreferencedWarning, RasterioError

from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.files.text import file_error, open_input
from uav_robust_bf.core.numeric import Floats
from uav_robust_bf.world.terrain import Heights

Unit = Literal["auto", "m", "ft"]

FOOT_M = 0.3048  # by definition
# Land lies between the Dead Sea's shore, near −440 m, and Everest's 8,849 m.
LOWEST_LAND_M, HIGHEST_LAND_M = -500.0, 8900.0
# Files often mark voids with these, without declaring it.
_USUAL_VOIDS = (-999, 9999, 32767, 65535, 99999)

_SUFFIXES = (".tif", ".tiff", ".hgt", ".hgt.gz", ".asc", ".img", ".dem", ".bil", ".dt1", ".dt2")
# ASTER, ALOS and Copernicus tiles come with masks and counts on the same grid.
_COMPANION = re.compile(r"_(num|msk|stk|wbm|hem|edm|flm)\.\w+$", re.IGNORECASE)
_UNITS_M = {
    r"m|met(er|re)s?": 1.0,
    r"(international |intl? )?(ft|foot|feet)": FOOT_M,
    r"(us )?survey (ft|foot|feet)|us (ft|foot|feet)|(ft|foot|feet) ?\(?us\)?": 1200 / 3937,
    r"dm|decimet(er|re)s?": 0.1,
    r"cm|centimet(er|re)s?": 0.01,
    r"mm|millimet(er|re)s?": 0.001,
}


def raster_names(files: str | Path | Sequence[str | Path]) -> list[str]:
    """GDAL's names for the rasters in some files, folders, ZIP archives or wildcard patterns."""
    names: list[str] = []
    for path in map(Path, [files] if isinstance(files, str | Path) else files):
        if path.is_dir():
            paths = [
                each for each in path.rglob("*") if _is_tile(each.name) or each.suffix == ".zip"
            ]
        elif not path.exists() and re.search(r"[*?[]", str(path)):
            matches = map(Path, glob.glob(str(path)))  # noqa: PTH207 (it may be absolute)
            paths = [each for each in matches if not _COMPANION.search(each.name)]
        else:
            paths = [path]
        found = [name for each in sorted(paths) for name in _names_in(each)]
        if not found:
            raise file_error(path, f"holds no elevation raster ({', '.join(_SUFFIXES)})")
        names += found
    return names


def _is_tile(name: str) -> bool:
    is_hidden = Path(name).name.startswith(".")
    return name.lower().endswith(_SUFFIXES) and not is_hidden and not _COMPANION.search(name)


def _names_in(path: Path) -> list[str]:
    with open_input(path, 2**62) as stream:
        if path.suffix.lower() == ".gz":
            return [f"/vsigzip/{path.resolve()}"]
        if stream.read(4) != b"PK\x03\x04":
            return [str(path.absolute())]
        try:
            members = zipfile.ZipFile(stream).namelist()
        except zipfile.BadZipFile:
            raise file_error(path, "is a damaged ZIP archive; download it again") from None
    return [f"/vsizip/{{{path.resolve()}}}/{name}" for name in sorted(members) if _is_tile(name)]


class Tile:
    """A raster's grid and unit. It raises InputError for a file that is no elevation model.

    Pixel coordinates here are (column, row), and are whole at the pixels' centres.
    """

    def __init__(self, name: str, unit: Unit, site_longitude_deg: float) -> None:
        self._name, self._site_longitude_deg = name, site_longitude_deg
        self._raster: Any = None
        self.label = re.sub(r"^/vsizip/\{(.*)\}", r"\1", name).removeprefix("/vsigzip/")
        self.has_undeclared_voids = False
        with self._opened() as raster:
            crs = self._system(raster, unit)
            self._unit_m = self._height_unit_m(raster, crs, unit)
            self.shape: tuple[int, int] = raster.shape
            self.is_in_strips: bool = raster.block_shapes[0][1] == raster.width
            # It takes (column, row, 1) to (x, y, 1) in the raster's coordinate system.
            self.transform: Floats = np.reshape(tuple(raster.transform), (3, 3))
        self.close()  # A folder may hold more tiles than a process can keep open.
        self.crs = crs.sub_crs_list[0] if crs.is_compound else crs
        if self.crs.is_geographic:  # Longitudes may run from 0 to 360, or across 180.
            middle_deg = self.transform[0] @ (self.shape[1] / 2, self.shape[0] / 2, 1)
            self.transform[0, 2] += 360 * round((site_longitude_deg - middle_deg) / 360)
        self.transform[:, 2] = self.transform @ (0.5, 0.5, 1)
        try:
            self._from_globe = pyproj.Transformer.from_crs("EPSG:4326", self.crs, always_xy=True)
        except pyproj.exceptions.ProjError:
            raise self.error(f"is in {self.crs.name}, which has no place on the Earth") from None

    def error(self, cause: str) -> InputError:
        return file_error(self.label, cause)

    def close(self) -> None:
        if self._raster is not None:
            self._raster.close()
        self._raster = None

    def to_pixel(self, longitude_deg: Any, latitude_deg: Any) -> tuple[Any, Any]:
        x, y = self._from_globe.transform(longitude_deg, latitude_deg)
        with np.errstate(invalid="ignore"):  # A point outside the projection is infinite.
            if self.crs.is_geographic:
                x = x + 360 * np.round((self._site_longitude_deg - x) / 360)
            column, row = (a * x + b * y + c for a, b, c in np.linalg.inv(self.transform)[:2])
        return column, row

    def to_globe(self, column: Any, row: Any) -> tuple[Any, Any]:
        """The longitude and the latitude in degrees."""
        x, y = (a * column + b * row + c for a, b, c in self.transform[:2])
        longitude_deg, latitude_deg = self._from_globe.transform(x, y, direction="INVERSE")
        return longitude_deg, latitude_deg

    def read_m(self, rows: tuple[int, int], columns: tuple[int, int]) -> Heights:
        """The heights in a window that lies within the raster, with NaN for no data."""
        with self._opened() as raster:
            stored = raster.read(1, window=(rows, columns), masked=True)
            scale, offset = raster.scales[0], raster.offsets[0]
        with np.errstate(over="ignore", invalid="ignore"):
            heights_m: Heights = stored.data.astype(np.float32)
            heights_m *= scale * self._unit_m
            heights_m += offset * self._unit_m
            is_void = ~((heights_m >= LOWEST_LAND_M) & (heights_m < 1e6))
        # 9999 can be a height in feet or in centimetres, and −999 one in centimetres.
        for void in _USUAL_VOIDS:
            if not LOWEST_LAND_M / 2 < (void * scale + offset) * self._unit_m < HIGHEST_LAND_M:
                is_void |= stored.data == void
        is_masked = np.ma.getmaskarray(stored)
        self.has_undeclared_voids |= bool((is_void & ~is_masked & ~np.isnan(heights_m)).any())
        heights_m[is_void | is_masked] = np.nan
        if (heights_m > HIGHEST_LAND_M).any():
            raise self.error(
                f"has ground at {np.nanmax(heights_m):,.0f} m, which is higher than any on Earth; "
                "if its heights are in feet, set terrain_unit to ft"
            )
        return heights_m

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        try:
            if self._raster is None:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore", NotGeoreferencedWarning)
                    self._raster = rasterio.open(self._name)
            yield self._raster
        except (RasterioError, OSError) as error:
            if self._raster is not None:
                cause = f"is damaged or cut short; download it again ({error.__cause__ or error})"
            elif ".hgt" in self._name.lower():
                cause = (
                    "is not a whole SRTM tile under its original name, such as N43E007.hgt; "
                    "only the name says where a tile lies"
                )
            else:
                cause = "is not an elevation raster, such as a GeoTIFF or an SRTM .hgt tile"
            raise self.error(cause[:300]) from None

    def _system(self, raster: Any, unit: Unit) -> Any:
        if raster.count == 0 or raster.count > 2 or "complex" in raster.dtypes[0]:
            raise self.error(
                f"has {raster.count} bands, so it is a picture or a container; "
                "an elevation model has one band of heights"
            )
        if raster.dtypes[0] == "uint8" and unit == "auto" and not raster.units[0]:
            raise self.error(
                "holds values from 0 to 255, as a shaded picture does; download the elevation "
                "model itself, or set terrain_unit if these really are heights"
            )
        if not raster.crs or raster.transform.is_identity or raster.transform.is_degenerate:
            raise self.error(
                "does not say where it lies; keep its .prj file beside it, or name its coordinate "
                "system with `gdal_translate -a_srs EPSG:CODE FILE out.tif`"
            )
        crs: Any = pyproj.CRS.from_wkt(raster.crs.to_wkt())
        return crs.source_crs if crs.is_bound and crs.source_crs.is_compound else crs

    def _height_unit_m(self, raster: Any, crs: Any, unit: Unit) -> float:
        """The length of the heights' unit: as the user says, or else as the file does."""
        if unit != "auto":
            return FOOT_M if unit == "ft" else 1.0
        tags = {key.lower(): text for key, text in (raster.tags() | raster.tags(1)).items()}
        name = raster.units[0] or tags.get("units") or tags.get("unit") or ""
        stated_m = [
            length_m
            for pattern, length_m in _UNITS_M.items()
            if re.fullmatch(pattern, re.sub(r"[\s_-]+", " ", name.strip().lower()))
        ]
        stated_m += [axis.unit_conversion_factor for axis in crs.axis_info[2:]]
        advice = "set terrain_unit to m or ft"
        if len(stated_m) > 1 and not math.isclose(*stated_m[:2], rel_tol=1e-3):
            raise self.error(
                f"gives its heights in both {name} and {crs.axis_info[2].unit_name}; {advice}"
            )
        if stated_m:
            return float(stated_m[0])
        if name.strip().lower() not in ("", "unknown", "unspecified", "none"):
            raise self.error(f"gives its values in {name!r:.40}; if they are heights, {advice}")
        if crs.is_projected and not math.isclose(crs.axis_info[0].unit_conversion_factor, 1):
            raise self.error(
                f"has its coordinates in the unit {crs.axis_info[0].unit_name}, and does not say "
                f"whether its heights are too; {advice}"
            )
        return 1.0
