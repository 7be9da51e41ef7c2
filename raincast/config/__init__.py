"""The config's schema and its loading."""

from raincast.config.loading import load_config
from raincast.config.schema import Config

__all__ = ["Config", "load_config"]
