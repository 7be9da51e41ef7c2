import json

import arviz
import numpy as np
import pandas as pd
import pytest

import raincast
from raincast.field.priors import Prior
from raincast.fitting.job import prepare, training_period
from raincast.inputs.loading import load_inputs
from raincast.storage.posterior import read_posterior

COMMON = {"beta", "lambda", "tau2", "sigma2", "rho0"}
AUTO = {"gain", "memory", "rho1", "drift_x", "drift_y"}
BRIEF = ["sampler.warmup=10", "sampler.draws=8"]


@pytest.fixture(autouse=True)
def no_page(monkeypatch):
    monkeypatch.setattr("raincast.workflows.fit.write_fit_page", lambda *arguments, **settings: ())


def prepared(path, *overrides):
    config = raincast.load_config(path, overrides)
    inputs = load_inputs(config)
    return prepare(config, inputs, *training_period(config, inputs.observations), 1)


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ("model={preset: noar}", set()),
        ("model={preset: sar, tails: student, smoothness: 3/2}", {"phi", "df"}),
        ("model={preset: convar, covariates: [x, daily]}", {"phi", "rho1", "c", "alpha", "u"}),
        ("model={preset: convar, kernel: isotropic, wind: none}", {"phi", "rho1"}),
        ("model={preset: auto, wind: none, covariates: []}", AUTO),
        ("model={preset: auto, wind: none, covariates: [], kernel: anisotropic}", AUTO | {"stretch", "shear"}),
    ],
)
def test_arviz_opens_the_posterior_with_the_models_parameters(small_config, tmp_path, settings, expected):
    result = raincast.fit(raincast.load_config(small_config, [settings, *BRIEF], tmp_path), jobs=1)
    draws = arviz.from_netcdf(result.files[0]).posterior
    assert set(draws.data_vars) == COMMON | expected
    assert draws.beta.shape == (2, 8, 4 if "daily" in settings else 1)
    stats = arviz.from_netcdf(result.files[0]).sample_stats
    assert (stats.diverging.dtype, stats.lp.shape, stats.acceptance_rate.shape) == (bool, (2, 8), (2, 8))
    summary = pd.read_csv(tmp_path / "summary.csv", index_col="parameter")
    assert "ess_tail" in summary
    assert summary.loc["rho0", "mean"] == pytest.approx(float(draws.rho0.mean()), rel=1e-5)
    assert json.loads(arviz.from_netcdf(result.files[0]).attrs["config"])["sampler"]["draws"] == 8


def test_the_papers_sampler_fits_with_extra_sites_and_fixed_parameters(small_config, tmp_path):
    settings = ["model={preset: sar, priors: {phi: 0.4}}", "sampler.method=gibbs", "tessellation.extra_sites=2"]
    config = raincast.load_config(small_config, [*settings, *BRIEF], tmp_path)
    result = raincast.fit(config, jobs=1)
    assert result.spectral_radius == pytest.approx(0.4)
    assert [row.name for row in result.parameters if row.fixed] == ["phi"]
    assert len(read_posterior(result.files[0]).fitted.nodes) == 8
    assert raincast.forecast(config, report=False).table.query("kind == 'station'").id.nunique() == 6


def test_auto_takes_what_the_inputs_offer(small_config):
    def offered(*settings):
        field = prepared(small_config, *settings).fitted.fields[0]
        return field.regressors.terms, field.regressors.wind, field.structure.threshold

    assert offered() == (("climate",), "nwp", 0.05)
    assert offered("model.calibration=false")[0] == ("daily.sin", "daily.cos", "sqrt(nwp.precipitation)")
    assert offered("model.calibration=false", "data.nwp=null", "data.step=12h")[:2] == (("daily.sin",), "none")


def test_the_margins_terms_can_be_listed_or_left_out(small_config):
    assert prepared(small_config, "model.calibration=[rain]").terms == ("field", "climate", "rain")
    assert prepared(small_config, "model.calibration=[rain, -field]").terms == ("climate", "rain")
    assert prepared(small_config, "model.calibration=[-field]").terms == prepared(small_config).terms[1:]


def test_train_last_counts_back_from_the_end(small_config):
    for settings, end in ((["train.last=10d"], "2021-03-26"), (["train={last: 10d}"], "2021-04-30")):
        times = prepared(small_config, *settings).observations.times
        assert (len(times), times[-1]) == (80, np.datetime64(end))
    with pytest.raises(raincast.InputError, match="keep one of them"):
        prepared(small_config, "train={last: 10d, start: 2021-03-01}")


def test_a_month_of_daily_readings_is_enough(small_config):
    assert len(prepared(small_config, "data.step=24h").observations.times) == 25


def test_a_failing_summary_or_page_costs_no_posterior(small_config, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr("raincast.reports.fit_summary.summarise", lambda *arguments: 1 / 0)
    monkeypatch.setattr("raincast.workflows.fit.write_fit_page", lambda *arguments, **settings: 1 / 0)
    result = raincast.fit(raincast.load_config(small_config, BRIEF, tmp_path), jobs=1)
    assert read_posterior(result.files[0]).fitted.regions[0].margins.regressions
    assert caplog.text.count("The posterior is stored") == 2


def test_the_draws_outlast_margins_that_fail_but_not_other_settings(small_config, tmp_path, monkeypatch, caplog):
    def fit(*settings):
        caplog.clear()
        raincast.fit(raincast.load_config(small_config, [*BRIEF, *settings], tmp_path), jobs=1, resume=True)

    caplog.set_level("INFO")
    monkeypatch.setattr("raincast.fitting.training.fit_margins", lambda *arguments, **options: 1 / 0)
    for settings, said in (
        (["model.calibration=[rain, nwp]"], ""),
        (["model.calibration=[rain]", "forecast.steps=9"], "Resuming from iteration 18"),
        (["model.calibration=[rain]", "sampler.seed=2"], "of other data, settings or code"),
    ):
        with pytest.raises(ZeroDivisionError):
            fit(*settings)
        assert said in caplog.text
        assert ("afresh" in caplog.text) == said.startswith("of other")


def test_priors_follow_the_config(small_config):
    priors = "{rho0: {mean: 100, variance: 10}, c: {low: 1, high: 5}, beta: {mean: 0, variance: 4}, 'beta[x]': 2}"
    found = (
        prepared(small_config, f"model={{preset: convar, covariates: [x], priors: {priors}}}").pieces[0].problem.priors
    )
    assert found.given["rho0"] == Prior(low=0, power=999, rate=10)
    assert (found.given["c"], found.given["beta[0]"], found.given["beta[1]"]) == (Prior(1, 5), Prior(precision=0.25), 2)
    assert not found.folded  # a quarter turn would take c out of its range


def test_a_fit_depends_on_its_settings_and_on_nothing_after_its_period(own_config):
    before = prepared(own_config).fingerprint
    assert prepared(own_config, "forecast.members=7").fingerprint == before
    for change in ("sampler.seed=2", "model.memory=false", "train.end=2021-03-25", "tessellation.extra_sites=1"):
        assert prepared(own_config, change).fingerprint != before
    for last_kept, same in (("2021-03-26T00:00:00Z", True), ("2021-03-25T00:00:00Z", False)):
        for name in ("observations.csv", "nwp.csv"):
            rows = pd.read_csv(own_config.parent / name, dtype={"station": str})
            rows["precipitation"] += np.where(rows.time > last_kept, np.arange(len(rows)) % 5, 0)
            rows.to_csv(own_config.parent / name, index=False)
        assert (prepared(own_config).fingerprint == before) == same


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("train.end=2021-03-06", "40 steps with data.*at least 48"),
        ("train={start: 2022-01-01}", "holds no observations"),
        ("model.covariates=[nwp.cape]", "nwp.cape has no value.*offer x, y"),
        ("model.calibration=[presure]", "'presure' is not a term.*pressure"),
        ("model.wind=observed", "data.observations has no wind"),
        ("model.priors={rho0: -3}", "rho0 lies above 0"),
        ("model.priors={rho: 3}", "the parameters are lambda"),
        ("model.priors={gain: {mean: 0.5, variance: 1}}", "below 0.25"),
        ("model.priors={'beta[9]': 0}", "no such coefficient"),
        ("model={preset: convar, memory: true}", "scale_rows"),
    ],
)
def test_a_model_that_cannot_be_fitted_says_why(small_config, setting, message):
    with pytest.raises(raincast.InputError, match=message):
        prepared(small_config, setting)


def test_an_all_dry_period_is_refused(own_config):
    path = own_config.parent / "observations.csv"
    pd.read_csv(path, dtype=str).assign(precipitation=0).to_csv(path, index=False)
    with pytest.raises(raincast.InputError, match="all dry"):
        prepared(own_config)
