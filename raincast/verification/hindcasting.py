"""Forecasting through the test period and scoring on the way, for a fitted model or for a baseline."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from raincast.forecasting.forecaster import Forecaster
from raincast.records import Array, Ensemble, Observations, WeatherModel
from raincast.runtime.executors import Executor
from raincast.runtime.progress import progress
from raincast.storage.hindcasts import HindcastAxes, hindcast_file, verif_file
from raincast.verification.cases import RANDOM_BASELINES, Cases
from raincast.verification.schedule import Window
from raincast.verification.tally import Scorer, Tally, add
from raincast.verification.verif import verif_fields

CHUNK_FORECASTS = 16
CHUNK_VALUES = 2**22  # at most this many member values return from a worker at once, if one forecast allows
NWP_MARGIN = np.timedelta64(24, "h")  # a forecast may look at the weather model's neighbouring steps


@dataclass(frozen=True)
class Chunk:
    """A few forecasts, with all that a worker needs to make and score them."""

    forecaster: Forecaster
    observations: Observations
    nwp: WeatherModel | None
    issue_times: Array
    outcomes: Array  # (issue, step + 1, place) mm, for the scorer alone
    scorer: Scorer
    fair: bool
    keep_members: bool


def run_chunk(chunk: Chunk) -> list[tuple[Tally, Ensemble | None]]:
    results = []
    lookback = chunk.forecaster.lookback * chunk.observations.step
    for time, outcomes in zip(chunk.issue_times, chunk.outcomes, strict=True):
        ensemble = chunk.forecaster.issue(chunk.observations.between(time - lookback, time), chunk.nwp, time)
        tally = chunk.scorer.ensemble(ensemble, outcomes, fair=chunk.fair)
        tally["lacking"] = np.array(float(bool(ensemble.lacking)))
        results.append((tally, ensemble if chunk.keep_members else None))
    return results


@dataclass(frozen=True)
class Experiment:
    """What all models of an evaluation share."""

    axes: HindcastAxes
    windows: Sequence[Window]
    blocks: Array  # (issue,) the bootstrap's block of each forecast
    cases: Cases
    nwp: WeatherModel | None
    scorer: Scorer
    save_members: bool
    verif: bool

    def files(self, name: str) -> dict[str, Path]:
        """The optional files of one model, by kind."""
        wanted = {"hindcast": self.save_members and name not in self.cases.baselines, "verif": self.verif}
        return {kind: self.axes.config.output / f"{kind}-{name}.nc" for kind in wanted if wanted[kind]}

    def score_model(
        self, name: str, forecaster_for: Callable[[Window], Forecaster], executor: Executor, *, fair: bool
    ) -> Tally:
        """Sums are added in order of time, so they do not depend on who worked them out."""
        chunks = (chunk for window in self.windows for chunk in self._chunks(window, forecaster_for(window), fair))
        sums: Tally = {}
        with ExitStack() as stack:
            update = stack.enter_context(progress(f"Forecasting with {name}", len(self.blocks)))
            if self.save_members:
                write_members = stack.enter_context(hindcast_file(self.files(name)["hindcast"], self.axes, name))
            write_verif = self._verif_writer(name, stack, fair)
            results = (result for chunk in executor.map(run_chunk, chunks) for result in chunk)
            for issue, (tally, ensemble) in enumerate(results):
                add(sums, tally, self.blocks[issue], self.blocks[-1] + 1)
                if ensemble is not None:
                    write_verif(issue, np.moveaxis(ensemble.rain, 0, -1))
                    if self.save_members:
                        write_members(issue, ensemble, self.cases.observed(ensemble.issue_time))
                update(issue + 1)
        return sums

    def score_baseline(self, name: str) -> Tally:
        fair = name in RANDOM_BASELINES
        sums: Tally = {}
        with ExitStack() as stack:
            write_verif = self._verif_writer(name, stack, fair)
            for issue, (members, outcomes) in enumerate(self._baseline(name)):
                add(sums, self.scorer.marginals(members, outcomes, fair=fair), self.blocks[issue], self.blocks[-1] + 1)
                write_verif(issue, members[:-1])
        return sums

    def _baseline(self, name: str) -> Iterator[tuple[Array, Array]]:
        """The members and outcomes of each forecast."""
        for window in self.windows:
            climate = self.cases.climatology(window.start, window.end) if name == "climatology" else None
            for time in window.issue_times:
                outcomes = self.cases.outcomes(time)
                yield self.cases.baseline(name, time, outcomes) if climate is None else climate, outcomes

    def _verif_writer(self, name: str, stack: ExitStack, fair: bool) -> Callable[[int, Array], None]:
        """Give `write(issue number, members)`, where members are (step, place, member) with the gauges first."""
        if not self.verif:
            return lambda issue, members: None
        write_fields = stack.enter_context(verif_file(self.files(name)["verif"], self.axes, name))
        gauges = self.scorer.gauges

        def write(issue: int, members: Array) -> None:
            outcomes = self.cases.outcomes(self.axes.issue_times[issue])[:-1, :gauges]
            write_fields(issue, verif_fields(members[:, :gauges], outcomes, self.axes.config.forecast, fair=fair))

        return write

    def _chunks(self, window: Window, forecaster: Forecaster, fair: bool) -> Iterator[Chunk]:
        observations = self.cases.observations
        keep_members = self.save_members or self.verif
        values = self.axes.config.forecast.members * self.cases.steps * (len(self.axes.stations) + len(self.axes.sites))
        size = int(np.clip(CHUNK_VALUES // values, 1, CHUNK_FORECASTS)) if keep_members else CHUNK_FORECASTS
        for first in range(0, len(window.issue_times), size):
            times = window.issue_times[first : first + size]
            start = times[0] - forecaster.lookback * observations.step
            end = times[-1] + self.cases.steps * observations.step
            nwp = self.nwp and self.nwp.between(start - NWP_MARGIN, end + NWP_MARGIN, by=times[-1])
            outcomes = np.stack([self.cases.outcomes(time) for time in times])
            recent = observations.between(start, times[-1])
            yield Chunk(forecaster, recent, nwp, times, outcomes, self.scorer, fair, keep_members)
