"""`raincast fetch`: download the weather model's runs that are not yet on disk."""

import gzip
import logging
import math
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path

from raincast.config import Config
from raincast.config.fetch import Fetch
from raincast.config.fields import parse_time
from raincast.errors import InputError, RaincastError
from raincast.inputs.download import open_meteo, schedule
from raincast.inputs.download.quota import DAY, HOUR, Ledger, Quota
from raincast.inputs.loading import forecast_places
from raincast.inputs.network import load_network
from raincast.records import Places, some
from raincast.runtime.locks import exclusive
from raincast.runtime.progress import progress
from raincast.storage.tables import write_csv

log = logging.getLogger(__name__)

RECENT = timedelta(days=2)  # A younger run may still appear, and today's forecast may need it.
END_OF_ARCHIVE = 20  # missing runs in a row, before the public archive's start, that end the search on another server


@dataclass(frozen=True)
class FetchResult:
    files: tuple[Path, ...]  # those downloaded now, newest first
    on_disk: int  # runs in the span, these included
    unavailable: tuple[datetime, ...]  # runs that the provider was asked for and does not have; naive, UTC


def fetch(config: Config, *, start: datetime | str | None = None, end: datetime | str | None = None) -> FetchResult:
    """Download the runs from `start` (default: the start of training) to `end` (default: now), ends included.

    With a `start`, old runs that were unavailable are asked for again, and all files are checked for damage.
    """
    settings = config.fetch
    if settings is None:
        raise InputError("the config has no `fetch` section. Add the line: fetch: {model: ecmwf_ifs}")
    network = load_network(config)
    places = forecast_places(network)
    if places.lonlat is None:
        raise InputError("fetch needs the gauges' lon,lat. Give those in data.stations, or set data.crs for x,y.")
    now = datetime.now(UTC).replace(tzinfo=None)
    first = schedule.training_start(config, settings, network.stations) if start is None else parse_time(start)
    runs = _runs(settings, first, now if end is None else parse_time(end), now)
    with exclusive(settings.folder, "fetch", cure="It carries on by itself."):
        ledger = Ledger.read(settings.folder)
        _note_places(ledger, places, settings)
        gone = ledger.unavailable.setdefault(f"{settings.url} {settings.model}", set())
        if start is not None:
            gone.difference_update(runs)
        unchecked = now - RECENT if start is None else datetime.min
        absent = [run for run in runs if not _is_on_disk(settings.file(run), check=run > unchecked)]
        quota = Quota(dict(open_meteo.FREE_LIMITS) if open_meteo.is_free(settings) else {}, ledger.calls)
        job = _Job(settings, places, schedule.hours_needed(config, settings), quota, now)
        try:
            job.download([run for run in absent if run not in gone])
        finally:
            gone.update(run for run in job.unavailable if run < now - RECENT)
            ledger.calls = quota.calls
            ledger.write(settings.folder)
            job.warn_of_unavailable()
    return FetchResult(tuple(job.files), len(runs) - len(absent) + len(job.files), tuple(job.unavailable))


def _runs(settings: Fetch, start: datetime, end: datetime, now: datetime) -> list[datetime]:
    if end < start:
        raise InputError(
            f"the span ends at {_spelled(end)}, before it starts at {_spelled(start)}. Check --start, --end."
        )
    opening = open_meteo.archive_start(settings.model)
    if settings.url is None and start < opening:
        level = logging.WARNING if end < opening else logging.INFO
        log.log(level, "The archive of %s starts in %s.", settings.model, f"{opening:%B %Y}")
        start = opening
    return schedule.runs_between(settings, start, min(end, now - open_meteo.EARLIEST))


def _is_on_disk(file: Path, check: bool) -> bool:
    try:
        return bool(gzip.decompress(file.read_bytes()) if check else file.stat().st_size)
    except (OSError, EOFError, zlib.error):
        return False


def _note_places(ledger: Ledger, places: Places, settings: Fetch) -> None:
    assert places.lonlat is not None
    asked = {id_: (lon, lat) for id_, (lon, lat) in zip(places.ids, places.lonlat.round(3).tolist(), strict=True)}
    changed = [id_ for id_ in asked if ledger.places.get(id_) != asked[id_]]
    if ledger.places and changed and any(settings.folder.glob("*.csv.gz")):
        log.warning(
            "New or moved since the last fetch: %s. Only runs from now on are for their present places. "
            "To download the earlier runs again, delete them from %s.",
            some(changed),
            settings.folder,
        )
    ledger.places = asked


@dataclass
class _Job:
    """One call's downloads. What it has done stays known if it fails."""

    settings: Fetch
    places: Places
    hours: int
    quota: Quota
    now: datetime
    files: list[Path] = field(default_factory=list)
    unavailable: list[datetime] = field(default_factory=list)

    def download(self, runs: Sequence[datetime]) -> None:
        assert self.places.lonlat is not None
        cost = open_meteo.cost(len(self.places), self.hours)
        # Old runs leave room for a day of new ones, so that filling the archive never starves the forecast.
        reserve = min(cost * (len(self.settings.runs) + 1), open_meteo.FREE_LIMITS[HOUR] / 2)
        opening = open_meteo.archive_start(self.settings.model)
        misses = 0
        with open_meteo.connect(self.settings, self.quota) as server, progress("Fetching", len(runs)) as update:
            self._announce(len(runs), cost)
            for done, run in enumerate(runs):
                update(done, detail=_spelled(run))
                try:
                    self.quota.require(cost if run > self.now - RECENT else cost + reserve)
                    table = server.download(run, self.hours, self.places.ids, self.places.lonlat)
                except RaincastError as error:
                    error.args = (f"{error} Runs downloaded and kept: {len(self.files):,} of {len(runs):,}.",)
                    raise
                if table is None:
                    self.unavailable.append(run)
                else:
                    self.files.append(write_csv(table, self.settings.file(run), float_format="%.6g"))
                misses = misses + 1 if table is None and run < opening else 0
                if misses == END_OF_ARCHIVE:
                    self.unavailable += runs[done + 1 :]
                    return

    def _announce(self, runs: int, cost: float) -> None:
        total = math.ceil(runs * cost)
        limits = self.quota.limits
        if runs:
            log.info(f"Runs to download: {runs:,}, at {len(self.places):,} places. That counts as {total:,} calls.")
        if limits and total > limits[HOUR]:
            log.info(
                f"Open-Meteo's free quota is {limits[HOUR]:,} an hour and {limits[DAY]:,} a day, so this needs "
                f"{total / limits[DAY]:.1f} days' quota. Each `raincast fetch` carries on, newest run first."
            )

    def warn_of_unavailable(self) -> None:
        """A run that is not due yet is no cause for a mail."""
        if overdue := [_spelled(run) for run in self.unavailable if run + self.settings.usual_delay < self.now]:
            log.warning("Runs of %s that are not available: %s.", self.settings.model, some(overdue))


def _spelled(time: datetime) -> str:
    return f"{time:%Y-%m-%dT%H:%MZ}"
