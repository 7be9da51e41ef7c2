"""`make reproduce`: the paper's experiment (its section 4), on the simulated sample data."""

import argparse
import logging
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
import yaml

import raincast
from benchmarks import paper_figures
from raincast.config import Config
from raincast.field.regressors import Regressors
from raincast.geometry.weights import area_weights
from raincast.inputs.loading import Inputs, load_inputs
from raincast.known import InputsAsOf
from raincast.storage.posterior import read_posterior
from raincast.storage.tables import write_csv
from raincast.verification.cases import Cases
from raincast.workflows.fit import FitResult

SAMPLE = Path(__file__).parents[1] / "sample_data"
RECIPE = yaml.safe_load((SAMPLE / "recipe.yaml").read_text(encoding="utf-8"))
RANGE = {"mean": 100, "variance": 10}
CONVAR = {"priors": {"rho0": RANGE, "rho1": RANGE}}
MODELS = {
    # Without dynamics the data allow tau2 = 0, where the paper's prior has unbounded mass.
    "NoAR": {"preset": "noar", "priors": {"tau2": {"mean": 0.1, "variance": 0.005}}},
    "SAR": {"preset": "sar"},
    "ConvAR": CONVAR,
    "ConvAR no weather": CONVAR | {"covariates": ["x", "y", "altitude"]},
}


def configure(arguments: argparse.Namespace, model: dict, evaluate: dict) -> Config:
    """The sample's config, with the model that drew its rain and the paper's priors."""
    sections = {"model": RECIPE["model"] | {"priors": {"rho0": RANGE}} | model, "evaluate": evaluate}
    changes = [f"{key}={yaml.safe_dump(value, default_flow_style=True)}" for key, value in sections.items()]
    return raincast.load_config(SAMPLE / "config.yaml", [*changes, *arguments.set], output=arguments.output)


def true_values(inputs: Inputs, fitted: Regressors) -> dict[str, float]:
    """The recipe's covariates are standardised over all simulated steps. Restate `beta` for the training period's."""
    truth = dict(RECIPE["simulate"]["parameters"])
    gauges = inputs.observations
    known = InputsAsOf.at_issue(gauges, inputs.nwp, inputs.network.stations, inputs.nwp.times[-1:])
    drawn = Regressors.learn(fitted.terms, "none", known.series(gauges.times[0] - gauges.step, inputs.nwp.times[-1]))
    intercept, *effects = truth.pop("beta")
    slopes = effects / drawn.scales
    beta = [intercept + slopes @ (fitted.centres - drawn.centres), *(slopes * fitted.scales)]
    return truth | {f"beta[{term}]": value for term, value in zip(("intercept", *fitted.terms), beta, strict=True)}


def parameter_table(fit: FitResult, truth: dict[str, float]) -> pd.DataFrame:
    """The paper's Table 1, beside the values that drew the data."""
    rows = [(one.name, float(truth[one.name]), one.mode, one.low, one.high) for one in fit.parameters]
    table = pd.DataFrame(rows, columns=["parameter", "true", "mode", "low", "high"])
    return table.assign(covered=table.true.between(table.low, table.high))


def daily_errors(hindcast: Path, inputs: Inputs, weights: np.ndarray) -> pd.DataFrame:
    """Absolute errors of the model's median and of the weather model, with a row for each day, step and place."""
    members = xr.load_dataset(hindcast)
    places = [members.precipitation, members.area_precipitation.sel(area=["domain"])]
    medians = np.concatenate([rain.median("realization") for rain in places], axis=-1)
    cases, days = Cases(inputs.observations, inputs.nwp, weights, members.sizes["step"]), members.issue_time.values
    outcomes = np.array([cases.outcomes(day)[:-1] for day in days])
    nwp = np.array([cases.baseline("nwp", day, cases.outcomes(day))[:-1, :, 0] for day in days])
    scopes = ["stations"] * members.sizes["station"] + ["domain"]
    index = pd.MultiIndex.from_product([days, members.step.values, scopes], names=["day", "step", "scope"])
    columns = {"observed": outcomes, "ConvAR": np.abs(medians - outcomes), "NWP": np.abs(nwp - outcomes)}
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index).dropna().reset_index()


def selections(errors: pd.DataFrame, days: list[str] | None) -> dict[str, pd.DataFrame]:
    """All days, and all but the chosen ones."""
    wettest = errors[errors.scope == "domain"].groupby("day")["observed"].sum().idxmax()
    chosen = pd.to_datetime(days or [wettest])
    if not chosen.isin(errors.day).all():
        sys.exit(f"--without: choose days from {errors.day.min():%Y-%m-%d} to {errors.day.max():%Y-%m-%d}.")
    return {"all days": errors, f"without {' '.join(chosen.strftime('%Y-%m-%d'))}": errors[~errors.day.isin(chosen)]}


def error_table(selected: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """The paper's Table 2: the mean absolute error in mm, over all days and steps."""
    means = {days: errors.groupby("scope")[["ConvAR", "NWP"]].mean() for days, errors in selected.items()}
    return pd.concat(means, names=["days"]).reset_index()


def parse(words: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--without", nargs="+", metavar="DAY", help="days to leave out of Table 2; default: the wettest"
    )
    parser.add_argument("--output", type=Path, default=Path("runs/reproduce"))
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="as for raincast")
    return parser.parse_args(words)


def main(words: list[str] | None = None) -> int:
    """Return 3 if a fit did not converge. Both evaluations reuse the fit of ConvAR."""
    arguments = parse(words)
    folder = arguments.output
    config = configure(arguments, CONVAR, {})
    fit = raincast.fit(config, jobs=arguments.jobs)
    inputs = load_inputs(config)
    weights = area_weights(inputs.network.stations.xy, [inputs.network.areas["domain"]])
    at_midnight = configure(arguments, {}, {"every": "1d", "models": {"ConvAR": CONVAR}})
    raincast.evaluate(at_midnight, jobs=arguments.jobs, save_members=True)
    selected = selections(daily_errors(folder / "hindcast-ConvAR.nc", inputs, weights), arguments.without)
    result = raincast.evaluate(configure(arguments, {}, {"models": MODELS}), jobs=arguments.jobs)
    crps = result.scores.query("metric == 'crps' and scope in ['stations', 'domain'] and model in @MODELS")
    by_step = crps.pivot(index=["scope", "model"], columns="step", values="value").reset_index()
    posterior = read_posterior(fit.files[0])
    parameters = parameter_table(fit, true_values(inputs, posterior.fitted.fields[0].regressors))
    for name, table in {"table-1": parameters, "table-2": error_table(selected), "crps": by_step}.items():
        write_csv(table, folder / f"{name}.csv", float_format="%.4g")
        print(f"\n{name}\n{table.to_string(index=False, float_format='{:.3g}'.format)}")
    figures = {
        "rain-in-time": paper_figures.rain_in_time(inputs, weights, posterior.end),
        "rain-in-space": paper_figures.rain_in_space(inputs),
        "kernel": paper_figures.kernel(posterior.fitted),
        "crps-by-lead": paper_figures.crps_by_lead(crps),
        "mae-by-lead": paper_figures.mae_by_lead(selected),
    }
    for name, figure in figures.items():
        figure.suptitle("Simulated data", x=0.99, ha="right", fontsize=9)
        figure.savefig(folder / f"{name}.png", dpi=130)
    print(f"\nThe data are simulated. Tables and figures are in {folder}.")
    return 0 if fit.converged and result.converged else 3


if __name__ == "__main__":
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    sys.exit(main())
