"""The `model`, `sampler` and `simulate` sections."""

import math
import re
from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from raincast.config.fields import Section, Time, wrong_at
from raincast.field.parameters import SCALARS, SUPPORT
from raincast.limits import MAX_CHAINS, MAX_COVARIATES, MAX_SIMULATED_STEPS


class PriorSetting(Section):
    """A prior, or a fixed value."""

    fixed: float | None = Field(None, description="Hold the parameter at this value. A bare number means the same.")
    mean: float | None = Field(None, description="Gamma for a positive parameter, beta for a share, else normal.")
    variance: float | None = Field(None, gt=0, description="Goes with `mean`.")
    low: float | None = Field(None, description="With `high`: uniform, or the above cut to this range.")
    high: float | None = Field(None, description="Goes with `low`.")

    @model_validator(mode="before")
    @classmethod
    def _bare_number(cls, value: Any) -> Any:
        return {"fixed": value} if isinstance(value, int | float | str) else value

    @model_validator(mode="after")
    def _complete(self) -> Self:
        given = {name for name, value in self if value is not None}
        if given not in ({"fixed"}, {"mean", "variance"}, {"low", "high"}, {"mean", "variance", "low", "high"}):
            raise ValueError("give a number, {mean, variance}, {low, high}, or both pairs")
        if self.low is not None and self.high is not None and self.low >= self.high:
            raise wrong_at(("high",), "give a value above low")
        return self


def _check_prior(name: str, prior: PriorSetting) -> None:
    if name not in SCALARS and not re.fullmatch(r"beta(\[.+\])?", name):
        raise wrong_at((name,), f"the parameters are {', '.join(SCALARS)}, beta, and beta[0] or beta[altitude]")
    low, high = SUPPORT.get(name, (-math.inf, math.inf))
    span = f"above {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
    inner = [prior.mean] if name in ("gain", "memory") else [prior.mean, prior.fixed]
    if any(v is not None and not low < v < high for v in inner) or any(
        v is not None and not low <= v <= high for v in (prior.fixed, prior.low, prior.high)
    ):
        raise wrong_at((name,), f"{name} lies {span}")
    if high == 1 and prior.mean and prior.variance and prior.variance >= prior.mean * (1 - prior.mean):
        raise wrong_at((name, "variance"), f"with this mean it must be below {prior.mean * (1 - prior.mean):g}")


class Model(Section):
    preset: Literal["auto", "convar", "sar", "noar"] = Field("auto", description="`auto`, or one of the paper's.")
    covariates: Annotated[list[str], Field(max_length=MAX_COVARIATES)] | None = Field(
        None,
        description="Beside the intercept: `x`, `y`, a station column, `nwp.NAME`, an observed column, `sqrt(...)` "
        "of one, or the harmonics `daily`, `yearly`, `daily2`... Default: none; `auto` chooses.",
    )
    wind: Literal["nwp", "observed", "none"] | None = Field(
        None,
        description="Moves the kernel. Default: the best available; `auto` leaves `observed` to its calibration.",
    )
    kernel: Literal["anisotropic", "isotropic"] | None = Field(
        None, description="The kernel's shape. Default: `anisotropic`, but `isotropic` in `auto`."
    )
    drift: bool | None = Field(None, description="Fit a constant drift, and a turn from the wind. On in `auto`.")
    scale_rows: bool | None = Field(None, description="Scale the kernel's rows to a gain below 1. On in `auto`.")
    memory: bool | None = Field(None, description="Let part of that gain stay in place. On in `auto`.")
    resolution: float | None = Field(
        None, ge=0, le=10, description="The gauges' tip in mm; up to half of it is dry. Default: 0; `auto` finds it."
    )
    tails: Literal["normal", "student"] = Field("normal", description="`student`: Student-t, a scale per step.")
    smoothness: float = Field(0.5, description="Of the Matérn innovations: 0.5 (exponential), 1.5 or 2.5.")
    calibration: bool | list[str] | None = Field(
        None, description="Fit margins: `true`, or their terms, or `[-term]` for all but that. On in `auto`."
    )
    priors: dict[str, PriorSetting] = Field({}, description="By parameter. Default: weak, scaled to the network.")

    @property
    def kernel_shape(self) -> str:
        """By choice or by the preset."""
        return self.kernel or ("isotropic" if self.preset == "auto" else "anisotropic")

    def uses(self, option: Literal["drift", "scale_rows", "memory", "calibration"]) -> bool:
        """Whether an option is on, by choice or by the preset."""
        chosen = getattr(self, option)
        if chosen is None:
            return self.preset == "auto" and (option != "memory" or self.uses("scale_rows"))
        return chosen is not False

    @field_validator("smoothness", mode="before")
    @classmethod
    def _half_integer(cls, value: Any) -> float:
        spellings = {"1/2": 0.5, "3/2": 1.5, "5/2": 2.5, "0.5": 0.5, "1.5": 1.5, "2.5": 2.5}
        if str(value) not in spellings:
            raise ValueError("choose 0.5, 1.5 or 2.5")
        return spellings[str(value)]

    @field_validator("priors")
    @classmethod
    def _possible(cls, priors: dict[str, PriorSetting]) -> dict[str, PriorSetting]:
        for name, prior in priors.items():
            _check_prior(name, prior)
        return priors

    @model_validator(mode="after")
    def _options_agree(self) -> Self:
        if self.memory and not self.uses("scale_rows"):
            raise wrong_at(("memory",), "it shares out the gain of scaled rows, so set scale_rows: true as well")
        if self.covariates and len(set(self.covariates)) < len(self.covariates):
            raise wrong_at(("covariates",), "list each covariate once")
        return self


class Sampler(Section):
    method: Literal["auto", "gibbs"] = Field("auto", description="`auto`: the fast one. `gibbs`: the paper's.")
    chains: int = Field(4, ge=1, le=MAX_CHAINS, description="Chains, each from its own start.")
    seed: int = Field(1, ge=0, lt=2**63, description="Seeds the fit, the forecasts and simulations.")
    ess: int = Field(400, ge=10, le=100_000, description="Sample until every parameter has this bulk ESS.")
    max_draws: int | None = Field(
        None, ge=4, le=1_000_000, description="Give up at this many draws per chain. Default: 40,000; `gibbs` 200,000."
    )
    warmup: int | None = Field(
        None, ge=0, le=1_000_000, description="A fixed warm-up per chain. Default: as long as the sampler needs."
    )
    draws: int | None = Field(None, ge=4, le=1_000_000, description="A fixed number of draws per chain.")
    approximate: bool = Field(True, description="Let the preset `auto` approximate its field's posterior.")


class Simulate(Section):
    start: Time = Field(datetime(2000, 1, 1), description="The start of the first step.")
    steps: int = Field(968, ge=1, le=MAX_SIMULATED_STEPS, description="How many steps to draw.")
    parameters: dict[str, float | list[float]] = Field(
        {}, description="A value for each parameter of `model`, with `beta` as a list. Default: use the posterior."
    )
    gaps: float = Field(0, ge=0, lt=1, description="The share of readings lost to outages.")

    @field_validator("parameters")
    @classmethod
    def _possible(cls, parameters: dict[str, float | list[float]]) -> dict[str, float | list[float]]:
        for name, value in parameters.items():
            if isinstance(value, list) and name != "beta":
                raise wrong_at((name,), "give one number")
            _check_prior(name, PriorSetting(fixed=0 if isinstance(value, list) else value))
        return parameters
