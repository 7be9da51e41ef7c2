"""GRIB look-alikes. The library's own coordinates of each node are the witness for our geometry."""

import gzip
from contextlib import nullcontext
from types import SimpleNamespace

import numpy as np
import pytest

from raincast.errors import InputError
from raincast.inputs.runs import decoding
from tests.gauge_files import NAN, same
from tests.inputs.netcdf.writing import START, forecasts, places

eccodes = pytest.importorskip("eccodes")

HERE = places((8.5, 46.5))


@pytest.fixture(autouse=True)
def in_this_process(monkeypatch):
    """Starting the library's own process would take a second for each reading."""

    def submit(function, item):
        return SimpleNamespace(result=lambda: function(item))

    monkeypatch.setattr(decoding, "start_pool", lambda *_: nullcontext(submit))


def corners(west, south, east, north):
    ends = {"First": (west, south), "Last": (east, north)}
    keys = {f"longitudeOf{end}GridPointInDegrees": lon for end, (lon, _) in ends.items()}
    keys |= {f"latitudeOf{end}GridPointInDegrees": lat for end, (_, lat) in ends.items()}
    steps = {"iDirectionIncrementInDegrees": 1, "jDirectionIncrementInDegrees": 1}
    return {"Ni": 5, "Nj": 4, "jScansPositively": int(north > south)} | keys | steps


REGULAR = corners(7, 48, 11, 45)
POLE = {"latitudeOfSouthernPoleInDegrees": -40, "longitudeOfSouthernPoleInDegrees": 10}
ROTATED = {"gridType": "rotated_ll"} | corners(358, 10, 2, 13) | POLE
TURNED = {"gridType": "rotated_ll"} | corners(20, 10, 24, 13) | POLE
LAMBERT = {"gridType": "lambert", "Nx": 5, "Ny": 4, "DxInMetres": 20000, "DyInMetres": 20000, "jScansPositively": 1}
LAMBERT |= {"Latin1InDegrees": 40, "Latin2InDegrees": 50, "LoVInDegrees": 340}
LAMBERT |= {"latitudeOfFirstGridPointInDegrees": 46, "longitudeOfFirstGridPointInDegrees": 8}


def message(values, grid=REGULAR, sample="regular_ll_sfc_grib2", **keys):
    """The bytes, and the longitudes and latitudes of the nodes."""
    handle = eccodes.codes_grib_new_from_samples(sample)
    count = 20 if grid else eccodes.codes_get(handle, "numberOfPoints")
    for key, value in (grid | {"dataDate": 20210301, "dataTime": 0, "bitsPerValue": 24} | keys).items():
        eccodes.codes_set(handle, key, value)
    eccodes.codes_set_values(handle, np.broadcast_to(np.asarray(values, float), count).copy())
    data = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    handle = eccodes.codes_new_from_message(data)
    nodes = np.column_stack([eccodes.codes_get_array(handle, key) for key in ("longitudes", "latitudes")])
    eccodes.codes_release(handle)
    return data, nodes


def total(values, start, end, number=8, member=None, process=1, **keys):
    """Rain over a step range in GRIB 2."""
    kind = {"productDefinitionTemplateNumber": 8 if member is None else 11, "typeOfStatisticalProcessing": process}
    kind |= {} if member is None else {"perturbationNumber": member}
    code = {"discipline": 0, "parameterCategory": 1, "parameterNumber": number}
    return message(values, **kind, **code, **keys, forecastTime=start, lengthOfTimeRange=end - start)[0]


def saved(folder, *messages, name="run"):
    (folder / name).write_bytes(b"".join(messages))
    return folder / name


def rain(path, *arguments, **keys):
    return forecasts(path, HERE, *arguments, **keys).model.values["precipitation"].round(3)


@pytest.mark.parametrize(
    ("grid", "sample"),
    [
        (REGULAR, "regular_ll_sfc_grib2"),
        (corners(-2, 45, 2, 48), "regular_ll_sfc_grib1"),
        (corners(358, 45, 2, 48) | {"jPointsAreConsecutive": 1}, "regular_ll_sfc_grib2"),
        (corners(11, 45, 7, 48) | {"iScansNegatively": 1}, "regular_ll_sfc_grib2"),
        (ROTATED, "regular_ll_sfc_grib2"),
        (TURNED, "regular_ll_sfc_grib1"),
        (LAMBERT | {"LaDInDegrees": 40}, "regular_ll_sfc_grib2"),
        (LAMBERT | {"shapeOfTheEarth": 5}, "regular_ll_sfc_grib2"),
        (LAMBERT, "regular_ll_sfc_grib1"),
        ({}, "regular_gg_sfc_grib2"),
        ({}, "reduced_gg_pl_32_grib1"),
    ],
)
def test_a_place_on_a_node_gets_its_value(tmp_path, grid, sample):
    keys = (
        {"shortName": "2t", "typeOfLevel": "heightAboveGround", "level": 2} if "grib2" in sample else {"paramId": 167}
    )
    rng = np.random.default_rng(0)
    values = rng.uniform(0, 30, len(message(0, grid, sample, bitsPerValue=0)[1]))
    data, nodes = message(values + 273.15, grid, sample, **keys)
    chosen = rng.permutation(len(nodes))[:20]
    lonlat = (nodes[chosen] + [180, 0]) % [360, 1000] - [180, 0]
    lonlat[:, 1] = nodes[chosen, 1]
    model = forecasts(saved(tmp_path, data), places(*lonlat)).model
    np.testing.assert_allclose(model.values["temperature"][0], values[chosen], atol=0.02)


def test_a_reduced_grid_is_linear_between_its_nodes_and_closes(tmp_path):
    _, nodes = message(0, {}, "reduced_gg_pl_32_grib2")
    field = 280 + nodes[:, 1] / 10 + 5 * np.sin(np.radians(nodes[:, 0]))
    data, _ = message(field, {}, "reduced_gg_pl_32_grib2", shortName="2t")
    spots = np.array([(8.3, 47.1), (-0.4, 51.5), (151, -33.9)])
    expected = 6.85 + spots[:, 1] / 10 + 5 * np.sin(np.radians(spots[:, 0]))
    model = forecasts(saved(tmp_path, data), places(*spots)).model
    np.testing.assert_allclose(model.values["temperature"][0], expected, atol=0.01)


@pytest.mark.parametrize("grid", [LAMBERT, TURNED], ids=["lambert", "rotated"])
@pytest.mark.parametrize("relative", [0, 1])
def test_wind_along_the_grid_is_turned_though_its_components_lie_apart(tmp_path, grid, relative):
    for name, speed in (("10u", 10), ("10v", 0)):
        data, nodes = message(speed, grid, shortName=name, uvRelativeToGrid=relative)
        saved(tmp_path, data, name=name)
    east, north = (nodes[8] - nodes[6]) * [np.cos(np.radians(nodes[7, 1])), 1]
    expected = 10 * np.array([east, north]) / np.hypot(east, north) if relative else [10, 0]
    values = forecasts(tmp_path, places(nodes[7])).model.values
    assert [values["wind_u"].item(), values["wind_v"].item()] == pytest.approx(expected, abs=0.02)


def test_grib_1_with_a_file_for_each_variable(tmp_path):
    def old(value, number, **keys):
        return message(
            value, sample="regular_ll_sfc_grib1", centre=85, table2Version=1, indicatorOfParameter=number, **keys
        )[0]

    totals = [old(mm, 61, timeRangeIndicator=4, P1=0, P2=hour) for hour, mm in enumerate([0, 1, 1, 2, 4, 7], 1)]
    saved(tmp_path, *totals, name="rain")
    saved(tmp_path, old(80, 52, indicatorOfTypeOfLevel=105, level=2, P1=6), name="humidity")
    saved(tmp_path, old(20, 52, indicatorOfTypeOfLevel=100, level=500, P1=6), old(101300, 2, P1=6), name="more")
    result = forecasts(tmp_path, HERE)
    same(result.model.values["precipitation"], [1, 6])
    same(result.model.values["relative_humidity"], [NAN, 80])
    same(result.model.values["pressure"], [NAN, 1013])
    assert (result.runs == START).all() and not result.findings


def test_buckets_beside_totals_in_a_file_for_each_lead(tmp_path):
    saved(tmp_path, total(2, 0, 6), total(2, 0, 6), name="gfs.f006")
    saved(tmp_path, total(3, 12, 18), total(9, 0, 18), total(1e-3, 12, 18, number=7, process=0), name="gfs.f018")
    saved(tmp_path, b"1:0:d=2021030100:APCP", name="gfs.f018.idx")
    same(rain(tmp_path, "6h"), [2, 4, 3])
    assert not forecasts(tmp_path, HERE, "6h").findings


def test_step_ranges_count_over_what_the_values_suggest(tmp_path):
    path = saved(tmp_path, total(1, 0, 3), total(2, 0, 6), total(3, 6, 9), total(5, 6, 12))
    same(rain(path), [1, 1, 3, 2])
    saved(tmp_path, total(2 / 3600, 0, 3, number=7, process=0), total(1 / 3600, 0, 6, number=7, process=0))
    same(rain(path), [6, 0])
    saved(
        tmp_path, *(total(1, t, t + 90, indicatorOfUnitOfTimeRange=0, indicatorOfUnitForTimeRange=0) for t in (0, 90))
    )
    same(rain(path), [2])


@pytest.mark.parametrize("numbers", [(65, 66, 75), (77, 56, 76), (9, 10)])
def test_rain_in_parts_is_summed(tmp_path, numbers):
    for number in numbers:
        saved(tmp_path, total(1, 0, 21, number), total(1 + number / 10, 0, 24, number), name=str(number))
    same(rain(tmp_path)[-1], [sum(numbers) / 10])
    same(
        rain(tmp_path, columns={"precipitation": [f"0.1.{number}" for number in numbers[:2]]})[-1],
        [sum(numbers[:2]) / 10],
    )


def test_ecmwf_totals_that_are_marked_as_instants(tmp_path):
    def file(scale):
        totals = {0: 0, 3: 2, 6: 2, 9: 2, 12: 5, 15: 5}
        old = [message(scale * mm, sample="regular_ll_sfc_grib1", paramId=228, P1=hour) for hour, mm in totals.items()]
        return saved(tmp_path, *(data for data, _ in old))

    same(rain(file(0.001)), [2, 0, 0, 3, 0])
    assert "`units`" in forecasts(file(1), HERE).findings[-1]
    same(rain(file(1), units={"precipitation": "mm"}), [2, 0, 0, 3, 0])


def test_members_of_which_one_stops_early(tmp_path):
    path = saved(tmp_path, total(1, 0, 3, member=0), total(4, 0, 6, member=0), total(5, 0, 3, member=1))
    same(forecasts(path, HERE).model.members.tolist(), [[1, 5], [3, NAN]])
    same(rain(path, member="1"), [5])


def test_blank_nodes_and_places_outside(tmp_path):
    values = np.arange(20.0)
    values[[6, 7, 11]] = 9999
    result = forecasts(saved(tmp_path, total(values, 0, 3, bitmapPresent=1)), places((8.5, 46.5), (30, 46.5)))
    same(result.model.values["precipitation"], [12, NAN])
    with pytest.raises(InputError, match="covers none of the gauges"):
        forecasts(tmp_path, places((46.5, 8.5)))


def test_the_sources_code_for_missing_is_not_interpolated(tmp_path):
    same(rain(saved(tmp_path, total(np.where(np.arange(20) == 6, 99, 2), 0, 3)), missing=[99]), [2])


def test_a_half_downloaded_file_costs_only_its_steps(tmp_path):
    saved(tmp_path, gzip.compress(total(1, 0, 3)), name="f003.gz")
    cut = saved(tmp_path, total(2, 0, 6)[:-30], name="f006")
    saved(tmp_path, total(4, 0, 9), total(8, 0, 12), name="f012")
    same(rain(tmp_path), [1, NAN, 4])
    assert "f006 is truncated or damaged" in forecasts(tmp_path, HERE).findings[0]
    with pytest.raises(InputError, match="truncated or damaged"):
        forecasts(cut, HERE)


@pytest.mark.parametrize("byte", [16, 18, 38, 41])
def test_a_wrong_section_is_refused_before_the_library_meets_it(tmp_path, byte):
    data = bytearray(total(1, 0, 3))
    data[byte] += 100
    with pytest.raises(InputError, match="is not whole"):
        forecasts(saved(tmp_path, total(1, 0, 6), bytes(data)), HERE)


def test_a_file_that_crashes_the_library_costs_only_its_steps(tmp_path, monkeypatch):
    monkeypatch.undo()
    data = bytearray(total(np.append(9999, np.arange(19.0)), 3, 6, bitmapPresent=1))
    data[172] = 200  # within the description of the packing, so the message is still whole
    saved(tmp_path, total(1, 0, 3), name="f003")
    saved(tmp_path, bytes(data), name="f006")
    saved(tmp_path, total(4, 6, 9), name="f009")
    result = forecasts(tmp_path, HERE)
    same(result.model.values["precipitation"].round(3), [1, 4])
    assert "f006" in result.findings[0] and "damaged" in result.findings[0]


def test_other_grids_and_parameters_are_refused_by_name(tmp_path):
    with pytest.raises(InputError, match="polar_stereographic"):
        forecasts(saved(tmp_path, message(280, {}, "polar_stereographic_sfc_grib2", shortName="2t")[0]), HERE)
    with pytest.raises(InputError, match=r"only vis \(0\.19\.0\)"):
        forecasts(saved(tmp_path, message(1, shortName="vis")[0]), HERE)
