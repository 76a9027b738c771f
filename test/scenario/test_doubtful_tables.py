"""Tables that could be misread in silence: open quotes, swapped axes and unusable extra columns."""

import csv
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import Transformer

from uav_robust_bf import InputError, load_scenario


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "users.csv"

    def saved_and_loaded(text, **keys):
        path.write_text(text, encoding="utf-8")
        return load_scenario({"users": path, **keys}).users

    return saved_and_loaded


def degrees(user):
    return user.latitude_deg, user.longitude_deg


OPEN_QUOTES = {
    "never closed": ('id,lat,lon,notes\nann,47.397,8.545,"Big Oak\nbo,47.399,8.547,gate\n', 2),
    "closed by a later cell": ('id,x,y,notes\nann,1,2,ok\nbo,30,40,"oak\ncy,5,60,"barn"\n', 3),
    "closed by an inch mark": ('id,x,y,notes\nann,1,2,"oak\nbo,30,40,pipe of 12"\ncy,5,60,\n', 2),
    "before the coordinates": ('id,x,y\n"ann,1,2\n"bo",30,40\n', 2),
    "every cell quoted": ('"id";"x";"y";"n"\n"a";"1,5";"2";"oak\n"b";"30";"40";"gate"\n', 2),
    "one column": ('wkt,notes\nPOINT (8.545 47.397),"oak\nPOINT (8.547 47.399),gate\n', 2),
    "angles": ("lat,lon,n\n47°23'N,8°32'E,\"oak\n47°24'N,8°33'E,gate\n", 2),
    "in the header": ('id,x,y,"notes\nann,1,2,oak\n', 1),
    "in a title": ('"Team\nid,x,y\nann,1,2\n', 1),
    "before the last radius": ('id,x,y,notes,radius\nann,1,2,,9\nbo,30,40,"oak,80\n', 3),
}


@pytest.mark.parametrize("name", OPEN_QUOTES)
def test_an_open_quote_that_would_lose_something_is_named_by_its_line(load, name):
    text, line = OPEN_QUOTES[name]
    with pytest.raises(InputError, match=rf"line {line}: a quote \(\"\) is not closed"):
        load(text)


@pytest.mark.parametrize(
    "text",
    [
        'id,x,y,notes\nann,10,20,"12 Main St,\nflat 4, floor 2"\nbo,30,40,\n',
        'notes,id,x,y\n"two\nlines",ann,10,20\n,bo,30,40\n',
        'x,y,notes,radius,sinr,id\n10,20,"flat\n4",5,9,ann\n30,40,,,,bo\n',
        'id,x,y,notes\nann,10,20,12" pipe\nbo,30,40,"barn, red\n',
    ],
)
def test_quotes_that_lose_nothing_are_read(load, text):
    assert [(u.id, u.east_m, u.north_m) for u in load(text)] == [("ann", 10, 20), ("bo", 30, 40)]


# In Poland's grid, both orders of these two numbers lie inside the country.
POLAND = "471973.9", "623162.9"


@pytest.mark.parametrize("header", ["X,Y", "x (m),y (m)", "coordinates"])
def test_x_is_ambiguous_where_the_first_axis_is_north(load, header):
    row = ("," if "," in header else " ").join(POLAND)
    with pytest.raises(InputError, match=r"52\.10\d+ N 20\.79\d+ E.*northing.*53\.47\d+ N 18\.57"):
        load(f"{header}\n{row}", crs="EPSG:2180")


@pytest.mark.parametrize(
    "text",
    [
        "northing,easting\n{0},{1}",
        "POINT_X,POINT_Y\n{1},{0}",
        "wkt\nPOINT ({1} {0})",
        "X,Y,lat,lon\n{0},{1},52.1002,20.7987",
    ],
)
def test_other_headings_settle_the_order(load, text):
    (user,) = load(text.format(*POLAND), crs="EPSG:2180")
    assert degrees(user) == pytest.approx((52.1002, 20.7987), abs=1e-4)


@pytest.mark.parametrize(("code", "place"), [(31467, (50.1, 8.7)), (3006, (59.3, 18.1))])
def test_the_area_of_use_settles_the_order_where_it_can(load, caplog, code, place):
    north_m, east_m = Transformer.from_crs(4326, code).transform(*place)
    assert degrees(*load(f"X,Y\n{east_m},{north_m}", crs=code)) == pytest.approx(place)
    assert not caplog.text
    assert degrees(*load(f"X,Y\n{north_m},{east_m}", crs=code)) == pytest.approx(place)
    assert "X is read as the northing" in caplog.text


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("x,y,attitude\n10,20,calm", "'attitude' (did you mean altitude?)"),
        ("lat,lon,ns\n10,20,survey", "ignoring the columns 'ns'"),
        ("lat,lon,ns\n+10,20,S", "line 2: ignoring the hemisphere 'S'"),
        ("x,y\n12.345,45.678", "read as metres; if they are degrees"),
        ("x,y\n10,20\n10.5,20", "read as metres; if they are degrees"),
        ("title,x,y\nDr,10,20\nDr,30,40", "ignoring the columns 'title'"),
        ("lat,lon,lat_dms\n10,20,x", "ignoring the columns 'lat_dms'"),
        ("x,y,gps latitude\n10,20,47", "ignoring the columns 'gps latitude'"),
        ("lat,lon,ele\n47,8,-9999", "line 2: ignoring its elevation_m of -9999"),
        ("lat,lon,accuracy\n47,8,good", "line 2: ignoring its 'accuracy': 'good' is not a number"),
        ("x,y,altitude\n10,20,12", "'altitude' is read as up_m"),
    ],
)
def test_a_doubtful_extra_column_gives_a_note_and_not_an_error(load, caplog, text, note):
    assert len(load(text)) == text.count("\n")
    assert note in caplog.text


def test_one_bad_height_does_not_cost_the_others_theirs(load):
    users = load("lat,lon,ele\n47,8,410\n47,8,roof\n47,8,470")
    assert [user.elevation_m for user in users] == [410, None, 470]


def test_a_vast_accuracy_is_not_replaced_by_the_default_radius(load):
    assert load("lat,lon,accuracy\n47,8,25000")[0].radius_m == 10_000


@pytest.mark.parametrize("cell", ["33.8", "-33.8", "33.8 S", "33°48'"])
def test_a_hemisphere_column_signs_its_coordinate_once(load, cell):
    assert load(f"lat,N/S,lon\n{cell},South,151")[0].latitude_deg == pytest.approx(-33.8)


EXTRA_HEADINGS = [
    *("title", "callsign", "xcoord", "point_y", "gps latitude", "lon_dd", "ns", "ew", "location"),
    *("wkt", "lat_lon", "up", "elevation", "alt (ft)", "height", "z", "agl", "height error", "acc"),
    *("vacc", "attitude", "elevator", "notes"),
]
EXTRA_CELLS = ["", "0", "7", "-9999", "1e308", "nan", "Dr", "1,234", "x" * 300, "two\nlines, 2"]


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    st.sampled_from([("x", "y"), ("lat", "lon")]),
    st.lists(st.tuples(st.sampled_from(EXTRA_HEADINGS), *[st.sampled_from(EXTRA_CELLS)] * 2)),
    st.randoms(use_true_random=False),
)
def test_no_extra_column_refuses_a_table_or_moves_its_users(load, pair, extras, random):
    columns = [(pair[0], "10.5", "12.5"), (pair[1], "20.5", "21.5"), *extras[:4]]
    random.shuffle(columns)
    csv.writer(text := io.StringIO(), lineterminator="\n").writerows(zip(*columns, strict=True))
    places = [(u.east_m, u.north_m) if "x" in pair else degrees(u) for u in load(text.getvalue())]
    assert places == [(10.5, 20.5), (12.5, 21.5)]
