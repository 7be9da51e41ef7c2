"""Probabilistic short-term rain forecasts from a network of gauges.

Each command is also a function, which writes the same files and returns the result:

    config = raincast.load_config("demo/config.yaml", ["forecast.members=500"])
    raincast.fit(config)
    print(raincast.forecast(config).table)

They are imported on first use, so that the command line starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from raincast.errors import BusyError, InputError, RaincastError, StaleError
from raincast.version import VERSION as __version__

if TYPE_CHECKING:
    from raincast.config import Config, load_config
    from raincast.workflows.check import check
    from raincast.workflows.evaluate import evaluate
    from raincast.workflows.fetch import fetch
    from raincast.workflows.fit import fit
    from raincast.workflows.forecast import forecast
    from raincast.workflows.init import init
    from raincast.workflows.interpolate import interpolate
    from raincast.workflows.simulate import simulate
    from raincast.workflows.tessellate import tessellate

__all__ = [
    "BusyError",
    "Config",
    "InputError",
    "RaincastError",
    "StaleError",
    "__version__",
    "check",
    "evaluate",
    "fetch",
    "fit",
    "forecast",
    "init",
    "interpolate",
    "load_config",
    "simulate",
    "tessellate",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'raincast' has no attribute {name!r}")
    module = "raincast.config" if name in ("Config", "load_config") else f"raincast.workflows.{name}"
    return getattr(import_module(module), name)


def __dir__() -> list[str]:
    return __all__
