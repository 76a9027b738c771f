"""Elevation rasters as people download them. Each holds the same known hill."""

import gzip
import shutil
import zipfile

import numpy as np
import pyproj
import pytest
import rasterio
from scipy.ndimage import map_coordinates

from uav_robust_bf.core.errors import InputError
from uav_robust_bf.world.globe import TangentPlane
from uav_robust_bf.world.readers import mosaic
from uav_robust_bf.world.surface import load_surface

# Only the newest releases of affine have the operator that they recommend.
pytestmark = pytest.mark.filterwarnings("ignore:Use `@` matmul")

SITE = TangentPlane(34.3, -118.1)
POINTS_M = np.random.default_rng(0).uniform(-400, 400, (3000, 2))
UTM = "EPSG:32611"


def hill_m(east_m, north_m):
    return 900 + 0.1 * east_m + 40 * np.sin(east_m / 300) * np.cos(north_m / 200)


def from_site(crs, site=SITE):
    local = f"+proj=aeqd +lat_0={site.latitude_deg} +lon_0={site.longitude_deg} +ellps=WGS84"
    return pyproj.Transformer.from_crs(local, crs, always_xy=True)


def grid(crs=UTM, step=10.0, site=SITE, side=160, turn_deg=0, flip=-1):
    """The hill's heights on a grid round the site, and the grid's transform."""
    affine, project = rasterio.Affine, from_site(crs.split("+")[0], site)
    transform = affine.translation(*project.transform(0, 0)) * affine.rotation(turn_deg)
    transform *= affine.scale(step, flip * step) * affine.translation(-side / 2, -side / 2)
    places = transform * np.meshgrid(*[np.arange(side) + 0.5] * 2)
    return hill_m(*project.transform(*places, direction="INVERSE")), transform


def write(path, heights, transform, crs=UTM, dtype="float32", driver="GTiff", nodata=None, **band):
    bands = np.array(heights, ndmin=3).astype(dtype)
    count, rows, columns = bands.shape
    with rasterio.open(
        path, "w", driver, columns, rows, count, crs, transform, dtype, nodata
    ) as raster:
        for name, value in band.items():
            setattr(raster, name, [value])
        raster.write(bands)
    return path


def load(files, site=SITE, radius_m=500, **options):
    return load_surface(files, None, site, (0, 0), radius_m, **options)


def assert_is_the_hill(surface, within_m=0.1):
    assert abs(surface.ground_m(POINTS_M) - hill_m(*POINTS_M.T)).max() < within_m


def own_surface_m(path, points_m, site=SITE):
    with rasterio.open(path) as raster:
        column, row = ~raster.transform * from_site(raster.crs.to_wkt(), site).transform(
            *points_m.T
        )
        heights_m = raster.read(1, masked=True).astype(float).filled(np.nan)
    return map_coordinates(heights_m, [row - 0.5, column - 0.5], order=1, cval=np.nan)


def assert_bounds(surface, path, site=SITE):
    """The bounds over discs hold for the raster's own bilinear surface."""
    for radius_m in (0, 3, 40):
        low_m, high_m = surface.ground_range_m(POINTS_M, radius_m)
        angle = np.arange(len(POINTS_M))
        true_m = own_surface_m(
            path, POINTS_M + radius_m * np.c_[np.cos(angle), np.sin(angle)], site
        )
        assert np.isfinite(low_m + true_m).mean() > 0.3
        assert not ((true_m < low_m - 1e-3) | (true_m > high_m + 1e-3)).any()


@pytest.mark.parametrize(
    "crs, layout",
    [
        (UTM, {}),
        (UTM, {"turn_deg": 30}),
        (UTM, {"flip": 1}),
        ("EPSG:4326", {"step": 1e-4}),
        ("EPSG:4269", {"step": 1e-4}),
        ("EPSG:3857", {}),
        ("EPSG:5070", {}),
        ("EPSG:3031", {"site": TangentPlane(-89.999, 20)}),
        ("EPSG:2193", {"site": TangentPlane(-43.5, 172.6)}),  # Its axes are north, then east.
        ("EPSG:4326", {"site": TangentPlane(-16.8, 179.999), "step": 1e-4}),
        ("EPSG:4326", {"site": TangentPlane(78.2, 15.6), "step": 1e-4, "side": 500}),
    ],
)
def test_any_coordinate_system(tmp_path, crs, layout):
    path, site = write(tmp_path / "a.tif", *grid(crs, **layout), crs), layout.get("site", SITE)
    assert_is_the_hill(surface := load(path, site))
    assert surface.notes == ()


def test_longitudes_from_0_to_360(tmp_path):
    heights_m, transform = grid("EPSG:4326", 1e-4)
    moved = rasterio.Affine.translation(360, 0) * transform
    assert_is_the_hill(load(write(tmp_path / "a.tif", heights_m, moved, "EPSG:4326")))


@pytest.mark.parametrize(
    "driver, name", [("AAIGrid", "a.asc"), ("HFA", "a.img"), ("EHdr", "a.bil")]
)
def test_other_formats(tmp_path, driver, name):
    assert_is_the_hill(load(write(tmp_path / name, *grid(), driver=driver)))


@pytest.mark.parametrize(
    "unit_m, stated, options",
    [
        (0.3048, {"units": "ft"}, {}),
        (1200 / 3937, {"units": "US survey foot"}, {}),
        (1200 / 3937, {"crs": "EPSG:26911+6360"}, {}),
        (0.3048, {}, {"terrain_unit": "ft"}),
        (0.01, {"units": "cm", "dtype": "int32"}, {}),
        (0.05, {"scales": 0.05, "dtype": "int16"}, {}),
    ],
)
def test_units_of_height(tmp_path, unit_m, stated, options):
    heights_m, transform = grid(stated.get("crs", UTM))
    path = write(tmp_path / "a.tif", heights_m / unit_m, transform, **stated)
    assert_is_the_hill(load(path, **options))


def test_a_system_in_feet_must_say_what_its_heights_are_in(tmp_path):
    path = write(tmp_path / "a.tif", *grid("EPSG:2229", 30), "EPSG:2229")
    with pytest.raises(InputError, match=r"US survey foot.*set terrain_unit to m or ft"):
        load(path)
    assert_is_the_hill(load(path, terrain_unit="m"))


@pytest.mark.parametrize(
    "void, declared",
    [
        (-9999, -9999),
        (0, 0),
        (np.nan, None),
        (-32768, None),
        (9999, None),
        (0, None),
        (-3e38, None),
    ],
)
def test_voids_have_no_height(tmp_path, void, declared):
    heights_m, transform = grid()
    heights_m[75:85, 85:95] = void
    surface = load(write(tmp_path / "a.tif", heights_m, transform, nodata=declared))
    assert (
        np.isnan(surface.ground_m([100, 0]))
        and np.isnan(surface.ground_range_m([170, 0], 25)).all()
    )
    assert surface.ground_m([250, 0]) == pytest.approx(hill_m(250, 0), abs=0.1)
    assert "terrain_file has no data for 2% of the ground within 500 m" in surface.notes[0]


def test_tiles_join_without_a_seam(tmp_path):
    heights_m, transform = grid()
    (folder := tmp_path / "tiles [1]").mkdir()
    paths = [
        write(
            folder / f"{row}-{column}.tif",
            heights_m[row : row + 80, column : column + 80],
            transform * rasterio.Affine.translation(column, row),
        )
        for row in (0, 80)
        for column in (0, 80)
    ]
    write(folder / "0-0_num.tif", heights_m * 0, transform)
    write(folder / "elsewhere.tif", *grid(site=TangentPlane(35, -118)))
    archive = shutil.make_archive(tmp_path / "packed", "zip", folder)
    for files in (paths, folder, archive, tmp_path / "tiles*" / "*.tif"):
        assert_is_the_hill(surface := load(files))
        assert surface.notes == ()
    assert np.isnan(load(paths[:3]).ground_m([200, -200]))


def test_a_coarse_tile_on_another_grid_fills_the_gaps_of_a_fine_one(tmp_path, monkeypatch):
    monkeypatch.setattr(mosaic, "MOST_CELLS", 60_000)
    rough_m = np.random.default_rng(1).normal(0, 1, (60, 60))
    heights_m, transform = grid("EPSG:4326", 3e-4, side=60)
    coarse = write(tmp_path / "coarse.tif", heights_m + rough_m, transform, "EPSG:4326")
    corner = write(tmp_path / "corner.tif", *grid(site=TangentPlane(34.3044, -118.1), side=2))
    assert_bounds(load([corner, coarse]), coarse)
    surface = load([coarse, write(tmp_path / "fine.tif", *grid(side=20))])
    assert surface.ground_m([30, 30]) == pytest.approx(hill_m(30, 30), abs=0.05)
    assert_is_the_hill(surface, within_m=5)
    assert "different grids" in surface.notes[0]


def test_tiles_that_disagree_are_refused(tmp_path):
    heights_m, transform = grid()
    write(tmp_path / "a.tif", heights_m, transform)
    write(tmp_path / "b.tif", heights_m + 33, transform)
    with pytest.raises(InputError, match=r"b.tif: differs by 33 m from .*a.tif"):
        load(tmp_path)


@pytest.mark.parametrize("most_cells", [10**6, 1500])
def test_the_bounds_hold_every_spike_even_when_the_raster_is_thinned(
    tmp_path, monkeypatch, most_cells
):
    monkeypatch.setattr(mosaic, "MOST_CELLS", most_cells)
    monkeypatch.setattr(mosaic, "_BLOCK_NODES", 2000)
    heights_m, transform = grid("EPSG:4326", 1e-4)
    heights_m += np.random.default_rng(2).choice(
        [-30, 0, 30], heights_m.shape, p=[0.01, 0.98, 0.01]
    )
    heights_m[80:82, 80] = np.nan
    surface = load(path := write(tmp_path / "a.tif", heights_m, transform, "EPSG:4326"))
    assert surface.terrain.heights_m.size < 1.1 * most_cells
    assert_bounds(surface, path)
    assert np.isnan(
        surface.ground_range_m(POINTS_M, 0)[1][np.isnan(own_surface_m(path, POINTS_M))]
    ).all()
    assert any("it is very fine" in note for note in surface.notes) == (most_cells == 1500)


def test_srtm_tiles_plain_packed_and_renamed(tmp_path):
    site = TangentPlane(34.3, -118.0)  # This is on the edge between two tiles.
    for west in (119, 118):
        east_m = (np.arange(1201) / 1200 + 118 - west) * 92_060
        raw = np.tile(np.clip(900 + east_m / 4, 0, 2000).round(), (1201, 1)).astype(">i2").tobytes()
        (tmp_path / f"N34W{west}.hgt").write_bytes(raw)
    (tmp_path / "N34W118.hgt.gz").write_bytes(gzip.compress(raw, 1))
    with zipfile.ZipFile(tmp_path / "N34W118.SRTMGL3.hgt.zip", "w") as archive:
        archive.writestr("N34W118.hgt", raw)
    for name in ("N34W118.hgt", "N34W118.hgt.gz", "N34W118.SRTMGL3.hgt.zip"):
        heights_m = load([tmp_path / "N34W119.hgt", tmp_path / name], site).ground_m(POINTS_M)
        assert abs(heights_m - 900 - POINTS_M[:, 0] / 4).max() < 0.6
    (tmp_path / "hills.hgt").write_bytes(raw)
    with pytest.raises(InputError, match="under its original name"):
        load(tmp_path / "hills.hgt", site)


def test_a_file_of_another_place_says_where_it_is(tmp_path):
    path = write(tmp_path / "a.tif", *grid())
    with pytest.raises(InputError, match=r"terrain_file: .*a.tif: does not cover.* 110.1 km away"):
        load(path, TangentPlane(35.3, -118.1))
    with pytest.raises(InputError, match=r"longitude 118.1000; .* lack a minus sign"):
        load(path, TangentPlane(34.3, 118.1))


@pytest.mark.parametrize(
    "change, options, message",
    [
        (lambda m: [m / 9] * 3, {"dtype": "uint8"}, "has 3 bands, so it is a picture"),
        (lambda m: m / 9, {"dtype": "uint8"}, "as a shaded picture does"),
        (lambda m: m, {"crs": None}, "does not say where it lies"),
        (lambda m: m, {"crs": "EPSG:4326"}, "do not fit its own system"),
        (lambda m: m * 12, {}, "higher than any on Earth"),
        (lambda m: m, {"units": "degree"}, "gives its values in 'degree'"),
        (lambda m: m * 0, {"nodata": 0}, "has only no-data cells"),
    ],
)
def test_rasters_that_are_no_usable_terrain(tmp_path, change, options, message):
    heights_m, transform = grid()
    with pytest.raises(InputError, match=message):
        load(write(tmp_path / "a.tif", change(heights_m), transform, **options))


def test_files_that_are_no_rasters(tmp_path):
    whole = write(tmp_path / "a.tif", *grid()).read_bytes()
    for content, message in (
        (b"<html>Please log in</html>", "is not an elevation raster"),
        (b"", "is not an elevation raster"),
        (whole[: len(whole) // 2], "is damaged or cut short"),
        (b"PK\x03\x04", "damaged ZIP"),
    ):
        (tmp_path / "b.tif").write_bytes(content)
        with pytest.raises(InputError, match=message):
            load(tmp_path / "b.tif")
    with pytest.raises(InputError, match="cannot be read: No such file"):
        load(tmp_path / "c.tif")
    with pytest.raises(InputError, match="holds no elevation raster"):
        load(tmp_path / "*.hgt")


def test_zeros_at_a_coast_are_the_sea(tmp_path):
    heights_m, transform = grid()
    surface = load(write(tmp_path / "a.tif", np.maximum(heights_m - 880, 0), transform))
    assert surface.ground_m([-400, 0]) == 0 and surface.notes == ()


def test_the_sea_floor_gets_a_note(tmp_path):
    heights_m, transform = grid()
    assert "sea floor" in load(write(tmp_path / "a.tif", heights_m - 900, transform)).notes[0]


@pytest.mark.parametrize(
    "name, site",
    [("srtm_bigtujunga30m_utm11.tif", SITE), ("N44W072.hgt", TangentPlane(44.27, -71.3))],
)
def test_real_rasters_are_read_bilinearly(data_dir, name, site):
    surface = load(path := data_dir / "terrain" / name, site, 2000)
    assert abs(surface.ground_m(POINTS_M) - own_surface_m(path, POINTS_M, site)).max() < 0.01
    assert_bounds(surface, path, site)
