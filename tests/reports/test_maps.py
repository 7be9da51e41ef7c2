import base64
import io
from dataclasses import replace

import numpy as np
import pytest
import shapely
from matplotlib.colors import to_hex
from PIL import Image

from raincast.geometry.projection import Projection
from raincast.reports.basemap import BACKGROUND, LAND, WATER, Basemap
from raincast.reports.fonts import FONT, drawable, fonts_for
from raincast.reports.geography import geography
from raincast.reports.pages.cell_maps import Classes, Raster, cell_maps
from raincast.reports.pages.plots import Key
from raincast.reports.pages.sheets import RIM, styled
from tests import ensembles

RED, GREEN = "#ff0000", "#00ff00"
CLASSES = Classes([0.5], [Key("low", RED), Key("high", GREEN)])


def around(lon, lat, km=200):
    projection = Projection.around(np.array([[lon, lat]]))
    return projection, geography(projection, (-km, -km, km, km))


def point(projection, lon, lat):
    return shapely.Point(projection.to_km(np.array([[lon, lat]]))[0])


def test_lakes_borders_and_towns_are_where_an_atlas_has_them():
    projection, found = around(7.5, 46.8, 120)
    assert found.water.contains(point(projection, 6.6, 46.45))  # Lake Geneva
    assert not found.water.contains(point(projection, 7.45, 46.95))  # Bern
    assert shapely.distance(found.borders, point(projection, 7.589, 47.59)).min() < 2  # three countries meet
    assert shapely.Point(dict(found.towns)["Bern"]).distance(point(projection, 7.45, 46.95)) < 2
    names = [name for name, _ in found.towns]
    assert names.index("Zürich") < names.index("Bern") < names.index("Thun")


def test_an_island_on_the_date_line_is_whole():
    projection, found = around(179.9, -16.8)
    taveuni = [point(projection, lon, -16.85) for lon in (179.98, 180, -179.95)]
    assert not found.water.intersects(shapely.LineString(taveuni))
    assert found.water.contains(point(projection, -179.5, -17))
    assert {"Labasa", "Tubou"} <= {name for name, _ in found.towns}  # west and east of the line


@pytest.mark.parametrize(("lon", "lat", "wet"), [(-140, -45, 1), (10, 23, 0), (0, 89.9, 1)])
def test_open_sea_desert_and_pole(lon, lat, wet):
    frame = shapely.box(-50, -50, 50, 50)
    assert (around(lon, lat, 50)[1].water & frame).area == pytest.approx(wet * frame.area)


def drawn(network, **options):
    """The first tile, and a function from km to the colour there."""
    with styled():
        tile = cell_maps("", {"map": np.zeros(len(network.stations))}, CLASSES, network, **options).tiles[0]
    image = Image.open(io.BytesIO(base64.b64decode(tile.source.partition(",")[2])))
    west, _, east, north = Basemap(network).frame
    rim = image.width * RIM / (tile.width / 100)
    scale = (image.width - 2 * rim) / (east - west)
    return tile, lambda x, y: to_hex(
        np.divide(image.getpixel((rim + scale * (x - west), rim + scale * (north - y))), 255)
    )


def test_the_sea_covers_the_cells_and_names_lie_over_their_towns():
    projection = Projection.around(np.array([[5, 52.3]]))
    lonlat = np.array([[4.0, 51.95], [4.75, 52.9], [6.0, 52.5], [5.8, 51.9]])
    network = ensembles.network(replace(ensembles.places("abcd"), xy=projection.to_km(lonlat)))
    network = replace(network, projection=projection, areas={"domain": network.cells.domain})
    tile, colour = drawn(network, inches=5.6)
    west, south, east, north = Basemap(network).frame
    assert colour(*point(projection, 4.25, 52.4).coords[0]) == WATER
    assert colour(*point(projection, 5.7, 52.2).coords[0]) == RED
    assert colour(east - 4, (south + north) / 2) == LAND
    name = tile.names[0]
    at = shapely.Point(west + name.left * (east - west), south + name.bottom * (north - south))
    assert name.text == "Amsterdam" and at.distance(point(projection, 4.89, 52.37)) < 4


def test_a_raster_replaces_the_cells_up_to_the_domains_edge():
    network = ensembles.network(ensembles.places("abcde"))
    domain = shapely.box(0, 0, 100, 100)
    network = replace(network, cells=replace(network.cells, domain=domain), areas={"domain": domain})
    x, y = np.array([20.0, 40, 60, 80]), np.array([25.0, 50, 75])
    values = np.array([[0, 0, 0, np.nan], [0, 0, 0, 0], [0.5, 0.5, 1, 1]])
    river = np.array([[0, 10.0], [50, 10]])
    _, colour = drawn(network, rasters={"map": Raster(x, y, values)}, background=[river] * 9)
    assert [colour(*xy) for xy in [(96, 30), (5, 95), (75, 58), (75, 67), (-3, 50)]] == [
        RED,
        GREEN,
        RED,
        GREEN,
        "#ffffff",
    ]
    assert BACKGROUND in {colour(25, y) for y in np.linspace(9, 11, 9)}


def test_a_letter_that_the_usual_font_lacks_gets_another():
    assert fonts_for("Zürich Αθήνα") == [FONT]
    assert len(fonts_for("a\N{MATHEMATICAL BOLD FRAKTUR CAPITAL A}")) == 2  # in Matplotlib's own STIX fonts
    assert not drawable("\U0010fffd")
