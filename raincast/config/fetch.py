"""The `fetch` section: where weather-model runs are downloaded from, and where they are kept."""

import re
from datetime import datetime, timedelta
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field, field_validator

from raincast.config.data import Data, Source
from raincast.config.fields import ConfigPath, Duration, OneOrMore, Section

CREDIT = "Weather-model data by Open-Meteo.com, under CC BY 4.0."
NOTHING_FETCHED = "No weather-model run has been downloaded yet. `raincast fetch` gets them; then fit again."


class FetchedRuns(Source):
    """The folder that `raincast fetch` fills. Unlike other sources, it may be absent or empty."""


class Fetch(Section):
    """The archive of runs that `raincast fetch` keeps."""

    provider: Literal["open-meteo"] = Field("open-meteo", description="See [fetch.md](fetch.md).")
    model: str = Field("ecmwf_ifs", description="The provider's name for the weather model.")
    runs: Annotated[list[Annotated[int, Field(ge=0, le=23)]], OneOrMore] = Field(
        [0, 12], min_length=1, description="The hours (UTC) of the runs to keep."
    )
    folder: ConfigPath = Field(
        Path("nwp"), validate_default=True, description="Where the runs go. It is `data.nwp`, unless that is given."
    )
    delay: Duration | None = Field(
        None, description="How long after its nominal time a run is usable. Default: the model's usual delay."
    )
    url: str | None = Field(None, description="A self-hosted or paid server. `/v1/forecast` is added.")
    key_variable: str | None = Field(None, description="The environment variable that holds a paid plan's key.")

    @field_validator("model")
    @classmethod
    def _one_model(cls, model: str) -> str:
        if not re.fullmatch(r"[a-z0-9_]{1,60}", model):
            raise ValueError("name one model as the provider spells it, such as ecmwf_ifs")
        return model

    @field_validator("url")
    @classmethod
    def _plain_address(cls, url: str | None) -> str | None:
        if url is not None and not re.fullmatch(r"https?://[^\s/?#@]+(/[^\s?#]*)?", url):
            raise ValueError("write an address such as https://my.server; a key belongs in fetch.key_variable")
        return url and url.rstrip("/").removesuffix("/v1/forecast")

    @property
    def usual_delay(self) -> timedelta:
        """It errs on the late side, since a fit must not learn from runs that a forecast would not have had."""
        if self.delay is not None:
            return self.delay
        if self.model == "ecmwf_ifs":
            return timedelta(hours=7)
        return timedelta(hours=9 if self.model.startswith("ecmwf") else 6)

    def file(self, run: datetime) -> Path:
        return self.folder / f"{self.model}-{run:%Y%m%dT%H%MZ}.csv.gz"


def with_fetched_runs(data: Data, fetch: Fetch | None) -> Data:
    """The `data` section, with the archive as its `nwp` unless it names another."""
    if fetch is None or data.nwp:
        return data
    runs = FetchedRuns(
        path=fetch.folder / f"{fetch.model}-*.csv.gz",
        delay=fetch.usual_delay,
        stamp="end",
        interval=timedelta(hours=1),
        rain="amount",
    )
    return data.model_copy(update={"nwp": [runs]})
