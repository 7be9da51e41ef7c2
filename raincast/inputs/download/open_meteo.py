"""Asking Open-Meteo's archive of single runs, one call at a time."""

import json
import logging
import os
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any
from urllib.parse import quote_plus

import httpx
import numpy as np
import pandas as pd
import tenacity

from raincast.config.fetch import Fetch
from raincast.errors import InputError, RaincastError
from raincast.inputs.download.quota import DAY, HOUR, MINUTE, Quota, QuotaSpentError
from raincast.inputs.units import convert
from raincast.records import Array
from raincast.version import VERSION

log = logging.getLogger(__name__)

FREE_SERVER = "https://single-runs-api.open-meteo.com"
PAID_SERVER = "https://customer-single-runs-api.open-meteo.com"
FREE_LIMITS: dict[int, float] = {MINUTE: 600, HOUR: 5_000, DAY: 10_000}
EARLIEST = timedelta(hours=4)  # No run appears sooner after its nominal time.
MOST_HOURS = 16 * 24
PLACES_A_CALL = 50  # which keeps a URL near 1,200 characters
ATTEMPTS = 5
TIMEOUT = httpx.Timeout(120, connect=15)
VARIABLES = {
    "precipitation": "precipitation",
    "temperature_2m": "temperature",
    "relative_humidity_2m": "relative_humidity",
    "pressure_msl": "pressure",
    "wind_speed_10m": "wind_speed",
    "wind_direction_10m": "wind_direction",
}


def archive_start(model: str) -> datetime:
    return datetime(2024, 3, 1) if model == "ecmwf_ifs" else datetime(2025, 9, 1)


def cost(places: int, hours: int) -> float:
    """How much of the quota a call uses."""
    return places * max(1, hours / (14 * 24))


def is_free(settings: Fetch) -> bool:
    return settings.url in (None, FREE_SERVER) and settings.key_variable is None


class _PassingError(Exception):
    """A failure that may be over at the next attempt."""

    def __init__(self, what: str, wait: float = 0) -> None:
        super().__init__(what)
        self.wait = wait  # seconds, at least


class _NoSuchRunError(Exception):
    """The archive lacks the run, or lacks it so far."""


@dataclass
class Server:
    client: httpx.Client
    address: str
    model: str
    quota: Quota
    key: "_Key"

    def download(self, run: datetime, hours: int, ids: Sequence[str], lonlat: Array) -> pd.DataFrame | None:
        """The first `hours` of a run at these places, or None if the server does not have it."""
        attempts = tenacity.Retrying(
            retry=tenacity.retry_if_exception_type(_PassingError),
            stop=tenacity.stop_after_attempt(ATTEMPTS),
            wait=_pause,
            sleep=time.sleep,
            reraise=True,
        )
        batches = [slice(first, first + PLACES_A_CALL) for first in range(0, len(ids), PLACES_A_CALL)]
        try:
            table = pd.concat([attempts(self._call, run, hours, ids[batch], lonlat[batch]) for batch in batches])
        except _NoSuchRunError:
            return None
        except _PassingError as error:
            raise RaincastError(f"{self.address} {error}, {ATTEMPTS} times in a row. Try again later.") from None
        return table.dropna(axis="columns", how="all") if table["precipitation"].notna().any() else None

    def _call(self, run: datetime, hours: int, ids: Sequence[str], lonlat: Array) -> pd.DataFrame:
        query = {
            "latitude": ",".join(f"{degrees:.4f}" for degrees in lonlat[:, 1]),
            "longitude": ",".join(f"{degrees:.4f}" for degrees in lonlat[:, 0]),
            "models": self.model,
            "run": f"{run:%Y-%m-%dT%H:%M}",
            "forecast_hours": str(hours),
            "hourly": ",".join(VARIABLES),
            "wind_speed_unit": "ms",
        } | ({"apikey": self.key.text} if self.key.text else {})
        self.quota.spend(cost(len(ids), hours))
        try:
            response = self.client.get(f"{self.address}/v1/forecast", params=query)
        except httpx.RequestError as error:
            raise _PassingError(f"could not be reached ({self.key.hidden(str(error)) or 'no answer'})") from None
        if response.status_code == httpx.codes.REQUEST_URI_TOO_LONG and (half := len(ids) // 2):
            halves = (slice(half), slice(half, None))
            return pd.concat([self._call(run, hours, ids[part], lonlat[part]) for part in halves])
        if response.status_code != httpx.codes.OK:
            raise self._refusal(response)
        try:
            return _read_reply(response.content, run, ids)
        except (ValueError, AttributeError, LookupError, TypeError):
            raise _PassingError("sent a broken reply") from None

    def _refusal(self, response: httpx.Response) -> Exception:
        status = response.status_code
        try:
            reason = self.key.hidden(str(response.json()["reason"]))[:300].rstrip(".")
        except (ValueError, LookupError, TypeError):
            reason = httpx.codes.get_reason_phrase(status)
        if status == httpx.codes.TOO_MANY_REQUESTS:
            if reason.startswith(("Hourly", "Daily")):
                return QuotaSpentError(HOUR if reason.startswith("Hourly") else DAY)
            if reason.startswith("Minutely"):
                self.quota.limits.setdefault(MINUTE, FREE_LIMITS[MINUTE])
                return _PassingError(f"answered {status} ({reason})", wait=MINUTE)
        if response.is_server_error or status in (httpx.codes.TOO_MANY_REQUESTS, httpx.codes.REQUEST_TIMEOUT):
            return _PassingError(f"answered {status} ({reason})")
        if "run is not available" in reason:
            return _NoSuchRunError()
        return InputError(
            f"{self.address} refused the call with {status}: {reason}. "
            "Check fetch.model, fetch.url, the key and the places' coordinates."
        )


def _pause(state: tenacity.RetryCallState) -> float:
    """1, 2, 4 and 8 seconds, or as long as the failure asks for."""
    error = state.outcome and state.outcome.exception()
    seconds = max(2 ** (state.attempt_number - 1), getattr(error, "wait", 0))
    log.info("The server %s. Waiting %d s.", error, seconds)
    return seconds


class _Key(logging.Filter):
    """A paid plan's key, which may be empty. It hides itself in messages and in httpx's log of URLs."""

    def __init__(self, variable: str | None) -> None:
        self.text = os.environ.get(variable, "").strip() if variable else ""
        if variable and not self.text:  # The name is not repeated, in case it is the key itself.
            raise InputError("the environment variable that fetch.key_variable names is not set. Set it to your key.")

    def hidden(self, message: str) -> str:
        return message.replace(self.text, "***").replace(quote_plus(self.text), "***") if self.text else message

    def filter(self, record: logging.LogRecord) -> bool:
        record.msg = self.hidden(record.getMessage())
        record.args = ()
        return True


@contextmanager
def connect(settings: Fetch, quota: Quota) -> Iterator[Server]:
    """The server that the settings name. Nothing is sent until a run is asked for."""
    key = _Key(settings.key_variable)
    address = settings.url or (PAID_SERVER if key.text else FREE_SERVER)
    try:
        host = httpx.URL(address).host
        client = httpx.Client(
            headers={"User-Agent": f"raincast/{VERSION}"},
            timeout=TIMEOUT,
            trust_env=host not in ("localhost", "127.0.0.1", "::1"),  # A proxy cannot reach this machine's own server.
        )
    except (httpx.InvalidURL, ImportError, ValueError) as error:
        raise InputError(f"fetch.url, or a proxy in the environment, cannot be used: {error}") from None
    logging.getLogger("httpx").addFilter(key)
    try:
        with client:
            yield Server(client, address, settings.model, quota, key)
    finally:
        logging.getLogger("httpx").removeFilter(key)


def _read_reply(body: bytes, run: datetime, ids: Sequence[str]) -> pd.DataFrame:
    """The rows for the places `ids`, in our names and units."""
    reply = json.loads(body)
    places = sorted(reply if isinstance(reply, list) else [reply], key=lambda place: place.get("location_id", 0))
    parts = [_columns(place, run, id_) for place, id_ in zip(places, ids, strict=True)]
    # The first hour's rain fell before the run began.
    rows = pd.DataFrame({"run": run} | {name: np.concatenate([part[name][1:] for part in parts]) for name in parts[0]})
    return rows.dropna(subset=list(VARIABLES.values()), how="all")


def _columns(place: dict[str, Any], run: datetime, id_: str) -> dict[str, Array]:
    hourly = place["hourly"]
    times = np.array(hourly["time"], "datetime64[s]") - np.timedelta64(place["utc_offset_seconds"], "s")
    if not np.array_equal(times, np.datetime64(run, "s") + np.arange(len(times)) * np.timedelta64(1, "h")):
        raise RaincastError(
            f"the reply for the run of {run:%Y-%m-%dT%H:%MZ} does not hold the hours from then on. "
            "Check that fetch.url names a server of single runs."
        )
    columns: dict[str, Array] = {"time": times, "station": np.full(len(times), id_)}
    for theirs, ours in VARIABLES.items():
        values = np.array(hourly[theirs], dtype=float).reshape(times.shape)
        known = np.isfinite(values).any()  # A variable that the model lacks has no unit either.
        columns[ours] = convert(ours, values, place["hourly_units"][theirs], "Open-Meteo") if known else values
    return columns
