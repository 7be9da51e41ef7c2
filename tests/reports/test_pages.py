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
    config = ensembles.config(forecast={"thresholds": [5, 0.1]})
    return write_forecast_page(ForecastReport(config, ENSEMBLE, NETWORK, recent), folder / "forecast.html")


def fit_page(folder, **changes):
    rng = np.random.default_rng(0)
    figures = {"unit": "km", "mode": 98.76, "low": 90.0, "high": 110.0, "ess": 500, "rhat": 1.001, "fixed": False}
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
    assert text.startswith("Rain in the next 6 h Issued 16 Oct 2017 12:00 UTC")
    assert (
        f"Whole domain {(totals >= 0.1).mean():.0%} chance of rain at least 0.1 mm {np.median(totals):.1f} mm" in text
    )
    assert "4 of 5 gauges reported" in text and f"{AWKWARD[2]} 16 Oct 2017 06:00 UTC" in text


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
