"""The config's schema and its loading."""

from raincast.config.schema import Config

__all__ = ["Config"]
