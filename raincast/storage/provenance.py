"""What every NetCDF file records about the run that made it."""

from typing import Any

from raincast.config import Config
from raincast.version import FORMAT, VERSION


def attributes(config: Config) -> dict[str, Any]:
    """Global attributes. The config is JSON, which is also YAML, with its defaults and absolute paths."""
    return {
        "source": f"raincast {VERSION}",
        "raincast_version": VERSION,
        "raincast_format": FORMAT,
        "config": config.model_dump_json(by_alias=True),
        "seed": config.sampler.seed,
    }
