"""Forecasting through the test period and scoring on the way, for a fitted model or for the baselines."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Protocol

import numpy as np

from raincast.records import Array, Ensemble, Observations, WeatherModel
from raincast.runtime.executors import Executor
from raincast.runtime.progress import progress
from raincast.storage.hindcasts import HindcastAxes, hindcast_file, verif_file
from raincast.verification.cases import Cases
from raincast.verification.schedule import Window
from raincast.verification.tally import Scorer, Tally, add

CHUNK_FORECASTS = 16
CHUNK_VALUES = 2**22  # at most this many member values return from a worker at once, if one forecast allows


class Issuer(Protocol):
    @property
    def lookback(self) -> int: ...

    def issue(self, observations: Observations, nwp: WeatherModel | None, issue_time: np.datetime64) -> Ensemble: ...


@dataclass(frozen=True)
class Chunk:
    """A few forecasts, with all that a worker needs to make and score them."""

    forecaster: Issuer
    observations: Observations
    nwp: WeatherModel | None
    issue_times: Array
    outcomes: Array  # (issue, step + 1, place) mm, for the scorer alone
    scorer: Scorer
    keep_members: bool


def run_chunk(chunk: Chunk) -> list[tuple[Tally, Ensemble | None]]:
    results = []
    lookback = chunk.forecaster.lookback * chunk.observations.step
    for time, outcomes in zip(chunk.issue_times, chunk.outcomes, strict=True):
        ensemble = chunk.forecaster.issue(chunk.observations.between(time - lookback, time), chunk.nwp, time)
        tally = chunk.scorer.ensemble(ensemble, outcomes) | {"lacking": np.array(float(bool(ensemble.lacking)))}
        results.append((tally, ensemble if chunk.keep_members else None))
    return results


@dataclass(frozen=True)
class Experiment:
    """What all models of an evaluation share."""

    layout: HindcastAxes
    windows: Sequence[Window]
    blocks: Array  # (issue,) the bootstrap's block of each forecast
    cases: Cases
    nwp: WeatherModel | None
    scorer: Scorer
    save_members: bool
    verif: bool

    def files(self, name: str, *, fitted: bool) -> dict[str, Path]:
        """The optional files of one model, by kind."""
        wanted = {"hindcast": self.save_members and fitted, "verif": self.verif}
        return {kind: self.layout.config.output / f"{kind}-{name}.nc" for kind in wanted if wanted[kind]}

    def score_model(self, name: str, forecaster_for: Callable[[Window], Issuer], executor: Executor) -> Tally:
        """Sums are added in order of time, so they do not depend on who worked them out."""
        files, times = self.files(name, fitted=True), self.layout.issue_times
        chunks = (chunk for window in self.windows for chunk in self._chunks(window, forecaster_for(window), files))
        sums: Tally = {}
        with ExitStack() as stack:
            update = stack.enter_context(progress(f"Forecasting with {name}", len(times)))
            if self.save_members:
                write_members = stack.enter_context(hindcast_file(files["hindcast"], self.layout, name))
            write_verif = self._verif_writer(name, stack)
            results = (result for chunk in executor.map(run_chunk, chunks) for result in chunk)
            for issue, (tally, ensemble) in enumerate(results):
                add(sums, tally, self.blocks[issue], self.blocks[-1] + 1)
                if ensemble is not None:
                    write_verif(issue, ensemble.rain)
                    if self.save_members:
                        write_members(issue, ensemble, self.cases.observed(times[issue]))
                update(issue + 1)
        return sums

    def score_baseline(self, name: str) -> Tally:
        sums: Tally = {}
        with ExitStack() as stack:
            write_verif = self._verif_writer(name, stack)
            forecasts = (members for window in self.windows for members in self._baseline(name, window))
            for issue, (time, members) in enumerate(zip(self.layout.issue_times, forecasts, strict=True)):
                tally = self.scorer.marginals(members, self.cases.outcomes(time))
                add(sums, tally, self.blocks[issue], self.blocks[-1] + 1)
                write_verif(issue, np.moveaxis(members[:-1], -1, 0))
        return sums

    def _baseline(self, name: str, window: Window) -> Iterable[Array]:
        """Members (step + 1, place, member) for each of the window's forecasts."""
        if name == "climatology":
            return [self.cases.climatology(window.start, window.end)] * len(window.issue_times)
        single = self.cases.persistence if name == "persistence" else self.cases.weather_model
        return (single(time)[..., None] for time in window.issue_times)

    def _verif_writer(self, name: str, stack: ExitStack) -> Callable[[int, Array], None]:
        """Give `write(issue number, members)`, where members are (member, step, place) with the gauges first."""
        if not self.verif:
            return lambda issue, members: None
        write = stack.enter_context(verif_file(self.files(name, fitted=False)["verif"], self.layout, name))
        times, gauges = self.layout.issue_times, np.s_[..., : self.scorer.gauges]
        return lambda issue, members: write(issue, members[gauges], self.cases.outcomes(times[issue])[:-1][gauges])

    def _chunks(self, window: Window, forecaster: Issuer, files: dict[str, Path]) -> Iterator[Chunk]:
        layout, observations = self.layout, self.cases.observations
        values = layout.config.forecast.members * self.cases.steps * (len(layout.stations) + len(layout.sites))
        size = int(np.clip(CHUNK_VALUES // values, 1, CHUNK_FORECASTS)) if files else CHUNK_FORECASTS
        for first in range(0, len(window.issue_times), size):
            times = window.issue_times[first : first + size]
            start = times[0] - forecaster.lookback * observations.step
            nwp = _known(self.nwp, start, times[-1] + self.cases.steps * observations.step, by=times[-1])
            outcomes = np.stack([self.cases.outcomes(time) for time in times])
            recent = observations.between(start, times[-1])
            yield Chunk(forecaster, recent, nwp, times, outcomes, self.scorer, keep_members=bool(files))


def _known(
    nwp: WeatherModel | None, start: np.datetime64, end: np.datetime64, by: np.datetime64
) -> WeatherModel | None:
    """The rows for times in [start, end] that are usable by then."""
    if nwp is None:
        return None
    rows = np.arange(np.searchsorted(nwp.times, start), np.searchsorted(nwp.times, end, "right"))
    rows = rows[nwp.usable[rows] <= by]
    values = {name: table[rows] for name, table in nwp.values.items()}
    return replace(nwp, times=nwp.times[rows], usable=nwp.usable[rows], values=values)
