import pytest

from raincast.config.data import Source
from raincast.errors import InputError
from raincast.inputs.places import read_places
from tests.gauge_files import NAN, same, written

FIXED_WIDTH = """\
Stations_id von_datum bis_datum Stationshoehe geoBreite geoLaenge Stationsname Bundesland Abgabe
----------- --------- --------- ------------- --------- --------- ------------ ---------- ------
007 19950901 20110401            1202     46.5000   -7.2500 Bad Grün (Klärwerk)        Nord-Land        Frei
008 20040814 20220121            -999     47.0000    8.0000 Bb                         Süd Land
"""


def places(folder, content, **source):
    return read_places([Source(path=written(folder, content, "stations.csv"), **source)])


@pytest.mark.parametrize(
    "content",
    [
        "station,lon,lat,altitude\n007,-7.25,46.5,1202\n008,8,47,\n",
        "Our gauges\n\nID;Latitude;Longitude;Elevation (m)\n007;46,5;-7,25;1.202\n008;47;8;NA\nTotal;93,5;0,75;1.202\n",
        "id\tlat\tlon\theight_km\n007\t46°30'N\t7°15'00\"W\t1.202\n008\t47 N\tE 8\t\n",
        "time,station,lon,lat,altitude\n" + "2021-01-01,007,-7.25,46.5,1202\n2021-01-01,008,8,47,\n" * 2,
        FIXED_WIDTH.encode("latin-1"),
    ],
)
def test_dialects_give_the_same_list(tmp_path, content):
    listed = places(tmp_path, content)
    assert listed.ids == ("007", "008")
    same(listed.lonlat, [[-7.25, 46.5], [8, 47]])
    same(listed.columns["altitude"], [1202, NAN])


def test_fixed_width_names_keep_their_spaces(tmp_path):
    assert places(tmp_path, FIXED_WIDTH).names == ("Bad Grün (Klärwerk)", "Bb")


def test_only_keeps_part_of_a_list(tmp_path):
    assert places(tmp_path, FIXED_WIDTH, only=[8]).ids == ("008",)
    with pytest.raises(InputError, match="does not list 9"):
        places(tmp_path, FIXED_WIDTH, only=[9])


def test_projected_coordinates_stay_as_written(tmp_path):
    listed = places(tmp_path, "name,Easting (m),Northing (m),slope\nUpper,2600000,1200000,3\n")
    assert (listed.ids, listed.lonlat, listed.km_per_unit, list(listed.columns)) == (("Upper",), None, 0.001, ["slope"])
    same(listed.xy, [2600000, 1200000])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("station,lon,lat\nA,7,46\nA,8,46\n", "'A' is listed twice"),
        ("station,lon,lat\nA,7,46\nB,46,120\n", "line 3: '120' is not a valid lat"),
        ("station,lon,lat\nA,7,46\nB,,47\n", "line 3: '' is not a valid lon"),
        ("station,lon,lat\nA,7,46\n,8,47\n", "line 3: the id is empty"),
        ("station,u,v\nA,7,46\nB,8,47\n", "no coordinates"),
    ],
)
def test_faults_are_named(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        places(tmp_path, content)
