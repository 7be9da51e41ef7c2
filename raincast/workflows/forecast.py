"""`raincast forecast`: the next steps, from a posterior and the recent inputs."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pandas as pd

from raincast.config import Config
from raincast.config.fields import parse_time, spell_duration
from raincast.errors import InputError, StaleError
from raincast.fitting.issuing import aligned, forecaster, open_posterior
from raincast.forecasting.alerts import Alert, assess
from raincast.forecasting.coverage import Coverage
from raincast.forecasting.forecaster import Forecaster
from raincast.forecasting.maps import Maps, draw_maps
from raincast.inputs.alerts import alert_rules
from raincast.inputs.background import load_background
from raincast.inputs.loading import Inputs, load_inputs
from raincast.records import Ensemble, Observations, iso
from raincast.reports.phrases import alert_sentence
from raincast.runtime.locks import exclusive
from raincast.storage.forecast_files import dated_stem, write_forecast
from raincast.storage.grids import write_grid
from raincast.storage.latest import copy_as_latest

log = logging.getLogger(__name__)

SHOWN = 16  # steps of observations on the page


@dataclass(frozen=True)
class ForecastResult:
    files: tuple[Path, ...]
    issue_time: datetime  # naive, UTC
    members: int
    lacking: tuple[str, ...]  # what the forecast had to do without
    table: pd.DataFrame  # as in the CSV file
    alerts: tuple[Alert, ...] = ()  # one for each of `forecast.alerts`


def forecast(
    config: Config, *, issue_time: datetime | str | None = None, posterior: Path | None = None, report: bool = True
) -> ForecastResult:
    """Forecast from `issue_time` (default: the end of the last step observed). `report` adds the HTML page."""
    step = np.timedelta64(config.data.step, "s")
    asked = None if issue_time is None else aligned(np.datetime64(parse_time(issue_time), "s"), config, "--issue-time")
    with exclusive(config.output, "forecast"):
        stored = open_posterior(config, posterior)
        lookback = max(stored.fitted.lookback, SHOWN) * step
        inputs = load_inputs(config, stored.projection, until=asked, tolerant=True, lookback=lookback, with_grid=True)
        rules = alert_rules(config, inputs.network)
        newest = _newest(config, inputs.observations, asked)
        time = newest if asked is None else asked
        issuer = forecaster(config, stored, inputs.network)
        ensemble = issuer.issue(inputs.observations, inputs.nwp, time)
        if time < stored.end:
            late = f"The posterior was trained up to {iso(stored.end)}, after the issue time: this is no fair test."
            ensemble = replace(ensemble, lacking=(*ensemble.lacking, late))
        for sentence in (*inputs.findings, *ensemble.lacking):
            log.warning("%s", sentence)
        if not stored.converged:  # `open_posterior` has warned; the files say it too
            ensemble = replace(ensemble, lacking=(*ensemble.lacking, "The posterior did not converge."))
        alerts = tuple(assess(ensemble, rule) for rule in rules)
        with _warning_on_failure(alerts, config):
            files, table = write_forecast(ensemble, config, config.output)
            if maps := _maps(config, issuer, inputs, time):
                path = config.output / f"{dated_stem(time)}-grid.nc"
                files += (write_grid([maps], maps.times, config, path, forecast=True),)
            if report:
                files += _write_page(config, inputs, ensemble, alerts, maps)
            files += copy_as_latest(files, time, config.output)
    return ForecastResult(files, time.astype(datetime), config.forecast.members, ensemble.lacking, table, alerts)


def _maps(config: Config, issuer: Forecaster, inputs: Inputs, time: np.datetime64) -> Maps | None:
    def issue(block: Coverage) -> Ensemble:
        return replace(issuer, coverage=block, joint=False).issue(inputs.observations, inputs.nwp, time)

    network = inputs.network
    if network.grid is None:
        return None
    wanted = config.forecast.quantiles, config.forecast.thresholds
    return draw_maps(network.grid, issuer.fitted, network.stations, issue, *wanted)


def _write_page(
    config: Config, inputs: Inputs, ensemble: Ensemble, alerts: Sequence[Alert], maps: Maps | None
) -> tuple[Path, ...]:
    from raincast.reports.forecast_page import write_forecast_page
    from raincast.reports.outlook import ForecastReport

    time = ensemble.issue_time
    recent = inputs.observations.between(time - SHOWN * ensemble.step, time)
    background = load_background(config, inputs.network, tolerant=True)
    report = ForecastReport(config, ensemble, inputs.network, recent, inputs.nwp, alerts, background, maps)
    return write_forecast_page(report, config.output / f"{dated_stem(time)}.html")


@contextmanager
def _warning_on_failure(alerts: Sequence[Alert], config: Config) -> Iterator[None]:
    """Whoever is on duty must hear of a raised alert even if the files cannot be written."""
    try:
        yield
    except Exception:
        for alert in alerts:
            if alert.raised:
                log.warning("ALERT: %s", alert_sentence(alert, config.report.zone))
        raise


def _newest(config: Config, observations: Observations, asked: np.datetime64 | None) -> np.datetime64:
    """The end of the last step with a reading, if that is recent enough."""
    reported = observations.times[observations.reported]
    if not len(reported):
        by = "" if asked is None else f" by {iso(asked)}"
        raise InputError(f"data.observations: no gauge has a usable value{by}. `raincast check` shows what they cover.")
    now = np.datetime64(datetime.now(UTC).replace(tzinfo=None), "s") if asked is None else asked
    limit, age = config.forecast.max_age, (now - reported[-1]).item()
    if limit is not None and age > limit:
        raise StaleError(
            f"the newest observation is from {iso(reported[-1])}, {age.total_seconds() / 3600:,.1f} hours before "
            f"{iso(now)}, and forecast.max_age is {spell_duration(limit)}. Check what delivers data.observations."
        )
    return reported[-1]
