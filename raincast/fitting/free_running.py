"""The paper's model run freely, with given parameters under made-up weather, or as fitted under the record's."""

from dataclasses import dataclass, replace

import numpy as np

from raincast.config import Config
from raincast.errors import InputError
from raincast.field import simulation, weather
from raincast.field.kernel import spectral_radius
from raincast.field.parameters import Parameters, names
from raincast.field.regressors import WIND, Regressors, covariate, expand, varying_columns
from raincast.field.structure import Nodes, Structure
from raincast.fitting.covariates import regressors_of
from raincast.fitting.presets import convolves, priors_of, structure_of
from raincast.forecasting.dependence import whole_tips
from raincast.inputs.loading import load_inputs
from raincast.inputs.network import load_network
from raincast.known import DAY, InputsAsOf
from raincast.records import ALWAYS, Array, Observations, Places, WeatherModel, join
from raincast.runtime import memory
from raincast.storage.posterior import Posterior


@dataclass(frozen=True)
class _World:
    """A model and the weather that drives it."""

    structure: Structure
    nodes: Nodes
    parameters: Parameters
    regressors: Regressors
    known: InputsAsOf

    def run(self, rng: np.random.Generator) -> simulation.Simulation:
        design, winds = self.regressors.design(self.known), self.regressors.winds(self.known)
        with np.errstate(all="ignore"):
            run = simulation.simulate(self.structure, self.nodes, self.parameters, design, winds, rng)
        if not np.abs(run.xi).max() < 1e3 * np.sqrt(self.parameters.sigma2):
            radius = spectral_radius(self.structure, self.nodes, self.parameters, self.regressors.usual_wind)
            raise InputError(
                f"The simulation grows without bound: the propagator's spectral radius is {radius:.2f}. "
                "Lower phi, or use a model with scale_rows: true."
            )
        return run

    def measure(self, latent: Array) -> Array:
        """Rain at the gauges, in whole tips."""
        threshold = self.structure.threshold
        rain = simulation.gauge_rain(latent[:, : self.known.gauges], self.parameters.lam, threshold, self.known.step)
        return whole_tips(rain, threshold)


def run_freely(
    config: Config, posterior: Posterior | None, times: Array, steps: int, rng: np.random.Generator
) -> tuple[Places, Array | None, Observations, WeatherModel | None]:
    """The stations, their cells' areas, their first `steps` of `times`, and the weather model for all of them."""
    world = _invented(config, times, rng) if posterior is None else _fitted(config, posterior, times)
    run = world.run(rng)
    known = world.known
    rain = world.measure(run.latent)
    rain[weather.outages(rain.shape, config.simulate.gaps, rng)] = np.nan
    nwp = _daily_runs(world, run, rng) if posterior is None and known.nwp else known.nwp
    stations = known.places.take(np.arange(rain.shape[1]))
    areas = world.nodes.areas if len(stations) == len(world.nodes) else None
    return stations, areas, replace(known.observations, rain=rain).between(times[0] - known.step, times[steps - 1]), nwp


def _knowledge(columns: dict[str, Array], nodes: Places, gauges: int, times: Array, step: np.timedelta64) -> InputsAsOf:
    """`columns` (time, node) as a weather model without runs, or as observed."""
    forecast = {name[4:]: values[:, :gauges] for name, values in columns.items() if name.startswith("nwp.")}
    observed = {name: values[:, :gauges] for name, values in columns.items() if not name.startswith("nwp.")}
    ids = nodes.ids[:gauges]
    nwp = WeatherModel(ids, times, np.full(len(times), ALWAYS), forecast) if forecast else None
    observations = Observations(ids, times, step, np.full((len(times), gauges), np.nan), observed)
    return InputsAsOf.at_issue(observations, nwp, nodes, times)


def _wind_columns(origin: str) -> list[str]:
    return [] if origin == "none" else [f"nwp.{name}" if origin == "nwp" else name for name in WIND]


def _require_memory(steps: int, nodes: int, columns: int) -> None:
    memory.require(steps * nodes * (200 + 80 * columns), f"{steps:,} steps at {nodes:,} places", "ask for fewer steps")


def _invented(config: Config, times: Array, rng: np.random.Generator) -> _World:
    network, model, step = load_network(config), config.model, np.timedelta64(config.data.step, "s")
    nodes, windy = join(network.stations, network.extra), convolves(model) and "u" in config.simulate.parameters
    model = model.model_copy(
        update={"covariates": model.covariates or [], "wind": model.wind or ("nwp" if windy else "none")}
    )
    columns = [*varying_columns(expand(model.covariates or []), nodes), *_wind_columns(model.wind or "none")]
    _require_memory(len(times), len(nodes), len(columns))
    layout = Nodes(nodes.xy, network.cells.areas)
    invented = weather.invent(columns, layout, len(times), step, rng)
    known = _knowledge(invented, nodes, len(network.stations), times, step)
    regressors = regressors_of(model, known)
    priors = priors_of(model, layout, regressors.terms, None if regressors.wind == "none" else regressors.winds(known))
    values, vector = dict(config.simulate.parameters), priors.resting.copy()
    if len(beta := np.atleast_1d(values.pop("beta", []))) not in (0, priors.terms):
        raise InputError(
            f"simulate.parameters.beta: give one number each for {', '.join(('intercept', *regressors.terms))}."
        )
    values |= {f"beta[{k}]": value for k, value in enumerate(beta)}
    needed = {names(priors.terms)[k] for k in priors.free}
    for wrong, verdict in ((needed - set(values), "needs"), (set(values) - set(priors.given), "has no")):
        if wrong:
            raise InputError(f"simulate.parameters: this {model.preset} model {verdict} {', '.join(sorted(wrong))}.")
    vector[[names(priors.terms).index(name) for name in values]] = list(values.values())
    return _World(structure_of(model, np.empty(0)), layout, Parameters.from_vector(vector), regressors, known)


def _fitted(config: Config, posterior: Posterior, times: Array) -> _World:
    """The posterior medians, under the training period's weather repeated in whole days."""
    fitted = posterior.fitted
    step = fitted.step
    field = fitted.fields[0]  # Of several regions, the largest serves for all.
    columns = {}
    varying, winds = varying_columns(field.regressors.terms, fitted.nodes), _wind_columns(field.regressors.wind)
    _require_memory(len(times), len(fitted.nodes), len(varying) + len(winds))
    if varying or winds:
        inputs = load_inputs(config, posterior.projection, until=posterior.end)
        gauges = inputs.observations.between(posterior.start, posterior.end).at(fitted.gauge_ids)
        real = InputsAsOf.at_issue(gauges, inputs.nwp, fitted.nodes, gauges.times)
        real = real.series(posterior.start, posterior.end)
        columns = {name: covariate(real, name) for name in dict.fromkeys([*varying, *winds])}
        if absent := [name for name, values in columns.items() if np.isnan(values).all()]:
            raise InputError(
                f"simulate repeats the training period's weather, but the inputs no longer hold its {absent[0]}."
            )
        cycle = len(gauges.times) // (DAY // step) * (DAY // step) or len(gauges.times)
        columns = {name: values[(times - gauges.times[0]) // step % cycle] for name, values in columns.items()}
    known = _knowledge(columns, fitted.nodes, fitted.gauges, times, step)
    return _World(field.structure, Nodes(fitted.nodes.xy, fitted.areas), field.central, field.regressors, known)


def _daily_runs(world: _World, truth: simulation.Simulation, rng: np.random.Generator) -> WeatherModel:
    """A 48-hour run each midnight. It knows the covariates, but its rain strays from the truth as the lead grows."""
    nwp, step = world.known.nwp, world.known.observations.step
    assert nwp is not None
    trend = world.regressors.design(world.known) @ world.parameters.beta
    today, runs = (nwp.times - step).astype("datetime64[D]").astype("datetime64[s]"), []
    for run in (today - DAY, today):
        likeness = 0.65 * np.exp(-((nwp.times - run) / (3 * DAY)))[:, None]
        latent = trend + likeness * truth.xi[1:] + np.sqrt(1 - likeness**2) * world.run(rng).xi[1:]
        runs.append({"precipitation": world.measure(latent), **nwp.values, "run": run})
    rows = {
        name: np.stack([run[name] for run in runs], axis=1).reshape(-1, *runs[0][name].shape[1:]) for name in runs[0]
    }
    return WeatherModel(nwp.ids, np.repeat(nwp.times, 2), rows.pop("run"), rows)
