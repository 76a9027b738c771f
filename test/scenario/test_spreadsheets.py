"""Tables of users, as spreadsheets in different locales save them."""

import pytest

from uav_robust_bf.beamforming.model import User
from uav_robust_bf.core.errors import InputError
from uav_robust_bf.scenario import load_scenario

EXPECTED = (User("007", -1200.5, 30, 7.5), User("Zoë", 4, 5))


@pytest.fixture
def users(tmp_path):
    def saved_and_loaded(text, encoding="utf-8"):
        (tmp_path / "users.CSV").write_bytes(text.encode(encoding))
        return load_scenario(tmp_path / "users.CSV").cell().users

    return saved_and_loaded


@pytest.mark.parametrize(
    "text",
    [
        "id,east_m,north_m,radius_m\n007,-1200.5,30,7.5\nZoë,4,5,\n",
        "ID;East (m);North (m);Radius [m]\r\n007;-1200,5;30;7,5\r\nZoë;4;5\r\n",
        "sep=;\nUsers, north;;;\n;;;\nName;X;Y;RADIUS\n\n007;-1.200,5;30;7,5\nZoë;4;5;\n;;;",
        'id,east,north,radius\n"007","-1200,5","30","7,5"\nZoë, 4, 5,\n',
        'id,east,north,radius\n007,"-1,200.5",3e1,7.5 m\nZoë,4,5,\n',
        "\tnorth_m\teast_m\tid\tradius_m\n\t30\t−1\u202f200,5\t007\t7,5\n\t5\t4\tZoë\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_saved_any_way(users, text, encoding):
    assert users(text, encoding) == EXPECTED


def test_a_legacy_code_page(users):
    assert users("id;x;y\nZoë;4;5", "cp1252") == EXPECTED[1:]


def test_degrees_become_metres_about_the_middle(users):
    north, south = users("Lat;Lon\n0,001° N;70,5 W\n0,001 S;-70,500")
    assert (north.north_m, south.north_m) == pytest.approx((110.57, -110.57), abs=0.01)
    assert (north.east_m, south.east_m) == pytest.approx((0, 0), abs=1e-6)


def test_three_decimals_follow_the_rest_of_the_file(users):
    assert users("x;y\n1,234;5")[0].east_m == 1.234
    assert users("x,y\n1.234,5")[0].east_m == 1.234
    assert users('x,y\n"1,234","5,5"')[0].east_m == 1.234


def test_unused_columns_are_announced(users, caplog):
    assert users("id,name,x,y,altitude,notes\na,Ann,4,5,0,ok") == (User("a", 4, 5),)
    assert "ignoring the columns 'name', 'altitude', 'notes'" in caplog.text


def test_a_scenario_finds_its_table_beside_it(repo_dir):
    scenario = load_scenario(repo_dir / "examples/turns.yaml")
    assert scenario.pose().altitude_m == 120
    assert scenario.cell().users == load_scenario(repo_dir / "examples/team.csv").cell().users


FAULTS = [
    ("x,y,raduis_m\n1,2,3", "'raduis_m': unknown column (did you mean radius_m?)"),
    ("x,y,radius_ft\n1,2,3", "'radius_ft': unknown column"),
    ("id,east_m,nroth_m\na,1,2", "found 'id, east_m, nroth_m'"),
    ("x,y,east\n1,2,3", "east_m: two columns"),
    ("x,y,lat,lon\n1,2,3,4", "in metres and in degrees"),
    ("id,x,y\na,1,2\na,3,4", "duplicate id 'a'"),
    ("x,y\n\n1,n/a", "line 3: north_m"),
    ("x,y\n1,", "line 2: north_m is missing"),
    ("x,y\n1,5,2,5", "line 2: more cells than the header"),
    ("x,y,noise\n1,2,-110 dB", "line 2: noise_dbm"),
    ("x;y\n1.234;2,5", "line 2: east_m: 1.234 is ambiguous"),
    ('x,y\n"1,234",2', "line 2: east_m: 1,234 is ambiguous"),
    ("lat,lon\n120,45", "line 2: latitude_deg"),
    ("lat,lon\n12 E,45 N", "line 2: latitude_deg"),
    ("id,x,y\na,1,2\nb,3,4\nTotal,4,6", "line 4: a row of totals"),
    ("x,y\n", "1 to 64 rows"),
    ("x,y\n" + "1,2\n" * 65, "1 to 64 rows"),
    ("x,y" + ",more" * 300 + "\n1,2", "more than 256 columns"),
    ('x,y\n1,"' + "2" * 200_000, "not CSV"),
]


@pytest.mark.parametrize(("text", "cause"), FAULTS, ids=[cause for _, cause in FAULTS])
def test_faults_are_named_in_one_line(users, text, cause):
    with pytest.raises(InputError) as caught:
        users(text)
    assert cause in str(caught.value).partition("users.CSV: ")[2]
    assert str(caught.value).isprintable()
