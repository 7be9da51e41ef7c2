"""The `model` and `sampler` sections."""

from typing import Literal

from pydantic import Field

from raincast.config.fields import Section
from raincast.limits import MAX_CHAINS


class Model(Section):
    preset: Literal["auto", "convar", "sar", "noar"] = Field("auto", description="`auto`, or one of the paper's.")
    covariates: list[str] | None = Field(None, description="Beside the intercept.")
    wind: Literal["nwp", "observed", "none"] | None = Field(None, description="Default: the best available.")
    priors: dict[str, dict[str, float] | float] = Field({}, description="Priors by parameter.")


class Sampler(Section):
    method: Literal["auto", "gibbs"] = Field("auto", description="`auto`: the fast one. `gibbs`: the paper's.")
    chains: int = Field(4, ge=1, le=MAX_CHAINS, description="Independent chains.")
    seed: int = Field(1, ge=0, lt=2**63, description="Seeds the fit, the forecasts and simulations.")
    ess: int = Field(400, ge=10, le=1_000_000, description="Sample until every parameter has this bulk ESS.")
    warmup: int | None = Field(None, ge=0, le=10_000_000, description="A fixed warm-up per chain.")
    draws: int | None = Field(None, ge=4, le=10_000_000, description="A fixed number of draws per chain.")
