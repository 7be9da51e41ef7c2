"""The three pages, made from awkward names and thin data."""

import html
import json
import os
import re
import shutil
import subprocess
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from PIL import Image

from raincast.forecasting.alerts import Rule, assess
from raincast.records import WeatherModel
from raincast.reports.fit_page import start_drawing, write_fit_page
from raincast.reports.fit_report import FitReport, KernelShape
from raincast.reports.forecast_page import write_forecast_page
from raincast.reports.outlook import ForecastReport
from raincast.runtime.executors import Executor
from tests import ensembles
from tests.ensembles import AWKWARD, ISSUE, STEP
from tests.verification.oracle import evaluation_page

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

ENSEMBLE = ensembles.ensemble(steps=2, lacking=(f"Gauge {AWKWARD[2]} is silent.",))
NETWORK = ensembles.network(ENSEMBLE.stations, ENSEMBLE.sites)


def forecast_page(folder):
    recent = ensembles.observations()
    recent.rain[-2:, 2] = np.nan
    config = ensembles.config(forecast={"thresholds": [5, 0.1]}, report={"timezone": "Europe/Zurich"}, fetch={})
    alerts = [assess(ENSEMBLE, Rule(AWKWARD[2], "area", "domain", amount, 1, 0.1)) for amount in (900, 0.1)]
    # Each step has a run of two members, with 1 and 2 mm, and a far wetter one that came too late.
    members = np.tile([[[1, 2]], [[50, 60]]], (2, 5, 1))
    times, usable = np.repeat(ENSEMBLE.times, 2), np.tile([ISSUE, ISSUE + STEP], 2)
    nwp = WeatherModel(AWKWARD, times, usable, {"precipitation": members.mean(-1)}, members)
    report = ForecastReport(config, ENSEMBLE, NETWORK, recent, nwp, alerts)
    return write_forecast_page(report, folder / "forecast.html")


def fit_page(folder, **changes):
    rng = np.random.default_rng(0)
    figures = {"unit": "km", "mode": 98.76, "low": 90.0, "high": 110.0, "ess": 500, "rhat": 1.001, "fixed": False}
    figures["ess_tail"] = 321
    variants = [{"name": "rho0", "rhat": 1.2}, {"name": AWKWARD[2] + AWKWARD[3]}, {"name": "u", "fixed": True}]
    parameters = [SimpleNamespace(**figures | variant) for variant in variants]
    report = FitReport(
        description="A made-up fit.",
        converged=False,
        ess_target=400,
        parameters=parameters,
        draws={parameters[0].name: rng.normal(100, 5, (2, 50)), parameters[1].name: np.zeros((2, 50))},
        prior_draws={"rho0": rng.gamma(2, 50, 2000)},
        spectral_radius=0.9,
        stations=ENSEMBLE.stations,
        kernel=KernelShape(np.diag([1e-3, 2e-3]), np.array([30.0, -40.0])),
        observed=np.where(np.arange(5) == 1, np.nan, ensembles.showers((60, 5))),
        simulated=ensembles.showers((3, 60, 5), 1) * np.array([0, 1, 1])[:, None, None],
    )
    report = replace(report, **changes)
    return write_fit_page(report, start_drawing(report, Executor()), folder)


def words(page):
    markup = page.read_text(encoding="utf-8").split("<main>")[1]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())


@pytest.fixture(scope="module")
def pages(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pages")
    return {"forecast": forecast_page(folder), "fit": fit_page(folder), "evaluation": evaluation_page(folder)}


def test_pages_stand_alone_and_keep_names_as_text(pages):
    for page, *plots in pages.values():
        markup = page.read_text(encoding="utf-8")
        assert "<script" not in markup and AWKWARD[2] in words(page)
        assert set(re.findall(r'(?:src|href)="(#|.{5})', markup)) <= {"data:", "#"}
        assert len(plots) >= 3 and all(Image.open(plot).format == "PNG" for plot in plots)


def test_the_forecast_leads_with_the_chance_and_total_per_area(pages):
    totals, text = ENSEMBLE.areal[..., 0].sum(1), words(pages["forecast"][0])
    assert text.partition("CEST. ")[2].startswith("Rain in the next 6 h Issued 16 Oct 2017 14:00 CEST")
    assert (
        f"Whole domain {(totals >= 0.1).mean():.0%} chance of rain at least 0.1 mm {np.median(totals):.1f} mm" in text
    )
    assert "4 of 5 gauges reported" in text and f"{AWKWARD[2]} 16 Oct 2017 08:00 CEST" in text and " UTC" not in text


def test_only_a_raised_alert_heads_the_page(pages):
    head, _, rest = words(pages["forecast"][0]).partition("Rain in the next")
    share = (ENSEMBLE.areal[..., 0] >= 0.1).any(1).mean()
    assert head.startswith(
        f"Alert: {AWKWARD[2]} for the whole domain: {share:.0%} chance of at least 0.1 mm within 3 h"
    )
    assert "900 mm" not in head and "<1% chance of at least 900 mm" in rest


def test_the_raw_model_is_the_run_that_was_known_and_gets_its_credit(pages):
    text = words(pages["forecast"][0])
    assert "Raw weather model: 3.0 mm (2 members: 2.0 to 4.0)" in text and "Open-Meteo" in text


def test_a_large_network_lists_every_place_in_parts_by_name(tmp_path):
    ids = [f"{letter}{i:02}" for letter in "zÉa" for i in range(50)]
    large = ensembles.ensemble(ids, sites=(), steps=1)
    config = ensembles.config(forecast={"thresholds": [1]})
    report = ForecastReport(config, large, ensembles.network(large.stations), ensembles.observations(ids))
    text = words(write_forecast_page(report, tmp_path / "large.html")[0])
    assert re.findall(r"(\w+) to (\w+) Place", text) == [("a00", "a49"), ("É00", "É49"), ("z00", "z49")]
    medians = dict(re.findall(r"(\w+) [▁-▇] (\S+)", text))
    assert medians == {id_: f"{median:.1f}" for id_, median in zip(ids, np.median(large.rain[:, 0], 0), strict=True)}
    assert "Raw" not in text and "Open-Meteo" not in text


def test_a_dry_forecast_of_two_days_shows_the_first(tmp_path):
    long = ensembles.ensemble(AWKWARD[:1], sites=(), steps=2, step=8 * STEP, areas=("domain",))
    rain = np.zeros((40, 2, 1), np.float32) + np.float32([0, 9])[:, None]
    network = ensembles.network(long.stations)
    del network.areas[ENSEMBLE.areas[1]]
    daily = replace(ensembles.observations(), times=ISSUE + long.step * np.arange(-15, 1), step=long.step)
    config = ensembles.config(forecast={"thresholds": []})
    report = ForecastReport(config, replace(long, rain=rain, areal=rain), network, daily)
    page = write_forecast_page(report, tmp_path / "dry.html")[0]
    assert "next 24 h" in words(page) and "<1% chance of rain at least 0.1 mm 0.0 mm" in words(page)


def test_the_fit_page_gives_its_verdict(pages, tmp_path):
    text = words(pages["fit"][0])
    assert "did not converge" in text and "R-hat is 1.200 (rho0)" in text and "sampler.draws" in text
    assert "rho0 98.8 90.0 to 110 km" in text and "50 km per step towards the south-east" in text
    text = words(fit_page(tmp_path, converged=True, parameters=[], kernel=None)[0])
    assert "The chains converged" in text and "sampler.draws" not in text and "drift" not in text


def test_the_evaluation_says_who_won_and_whether_by_chance(pages, tmp_path):
    text = words(pages["evaluation"][0])
    assert "oracle has the lowest CRPS" in text and "unlikely to be chance (p < 0.001)" in text
    text = words(evaluation_page(tmp_path, forecasts=1, thresholds=())[0])
    assert "was not tested" in text and not re.search(r"\bnan\b", text)


MEASURE = """<script>onload = () => document.body.textContent = JSON.stringify(
  [...document.querySelectorAll("iframe")].map(frame => frame.contentDocument).map(page => ({
    images: [...page.images].map(image => image.naturalWidth),
    names: [...page.querySelectorAll(".picture bdi")].map(name => {
      const box = name.getBoundingClientRect(), map = name.parentNode.getBoundingClientRect();
      return box.height >= 9 && box.left >= map.left && box.right <= map.right && box.top >= map.top}),
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth})))</script>"""
QUIET = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update"


def test_pages_load_in_chromium_and_fit_a_phone(pages, tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser") or pytest.skip("needs Chromium")
    sources = [html.escape(files[0].read_text(encoding="utf-8")) for files in pages.values()]
    frames = "".join(f'<iframe width="360" srcdoc="{source}"></iframe>' for source in sources)
    harness = tmp_path / "phones.html"
    harness.write_text(f'<meta charset="utf-8">{MEASURE}{frames}', encoding="utf-8")
    flags = [*QUIET.split(), "disable-sync", f"user-data-dir={tmp_path / 'profile'}", "dump-dom"]
    flags += ["no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    command = [browser, *(f"--{flag}" for flag in flags), harness.as_uri()]
    shown = subprocess.run(command, capture_output=True, text=True, check=True, timeout=240).stdout
    measured = json.loads(re.search(r"<body>(.*)</body>", shown, re.DOTALL)[1])
    assert [page["overflow"] for page in measured] == [0, 0, 0]
    assert all(len(page["images"]) > 3 and min(page["images"]) > 300 for page in measured)
    assert measured[0]["names"] and all(measured[0]["names"])
