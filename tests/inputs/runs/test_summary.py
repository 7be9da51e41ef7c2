"""What `check` says of the runs, and exports."""

import numpy as np
import pandas as pd
import pytest

from raincast.config import Config
from raincast.errors import InputError
from raincast.workflows.check import check
from tests.gauge_files import at, hourly, table, written

RNG = np.random.default_rng(0)
RAIN = (RNG.gamma(0.8, 3, 160) * (RNG.random(160) < 0.4)).round(1)


def configured(folder, forecast=RAIN, *, observed=True, days=(*range(5), *range(6, 20))):
    rows = [(24 * day, 3 * lead, "A", forecast[8 * day + lead - 1]) for day in days for lead in range(1, 9)]
    data = {
        "stations": written(folder, "station,x,y\nA,0,0\nB,9,0\nC,0,9\n", "stations.csv"),
        "nwp": {"path": written(folder, table(rows, "run,lead,station,precipitation"), "nwp.csv"), "delay": "0h"},
    }
    return Config(data=data | ({"observations": written(folder, table(hourly(RAIN, "A", 3, 3)))} if observed else {}))


def warnings(result):
    return [finding for finding in result.findings if finding.startswith("data.nwp")]


def test_the_summary(tmp_path):
    result = check(configured(tmp_path, 2 * RAIN))
    nwp, total = result.nwp, RAIN.sum() - RAIN[40:48].sum()
    assert (nwp.runs, nwp.missing_runs, nwp.leads, nwp.places, nwp.members) == (19, (f"{at(120)}Z",), (3, 24), 1, 1)
    assert (nwp.model_total, nwp.gauge_total, nwp.correlation) == pytest.approx((2 * total, total, 1))
    assert warnings(result) == ["data.nwp has nothing for these gauges: B, C."]


@pytest.mark.parametrize(
    ("forecast", "words"),
    [(np.roll(RAIN, 2), "6h later than the gauges"), (np.roll(RAIN, -1), "3h earlier"), (RAIN / 25.4, "implausible")],
)
def test_a_wrong_clock_or_unit_shows_against_the_gauges(tmp_path, forecast, words):
    assert words in warnings(check(configured(tmp_path, forecast)))[-1]


def test_the_export_needs_no_observations_and_has_the_nominal_runs(tmp_path):
    config = configured(tmp_path, observed=False)
    rows = [(0, 3, "A", 1, 0.1, 50), (0, 3, "A", 2, 0.3, 68)]
    written(tmp_path, table(rows, "run,lead,station,member,precipitation,temperature (F)"), "nwp.csv")
    config.data.nwp[0] = config.data.nwp[0].model_copy(update={"delay": pd.Timedelta("4h")})
    check(config, export_nwp=tmp_path / "out.csv")
    expected = [(0, f"{at(3)}Z", "A", 1, 0.1, 15), (0, f"{at(3)}Z", "A", 2, 0.3, 15)]
    assert (tmp_path / "out.csv").read_text() == table(expected, "run,time,station,member,precipitation,temperature")
    with pytest.raises(InputError, match="would replace"):
        check(config, export_nwp=tmp_path / "nwp.csv")
