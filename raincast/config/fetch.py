"""The `fetch` section: where weather-model runs are downloaded from."""

from raincast.config.fields import Section


class Fetch(Section):
    """The archive of runs that `raincast fetch` keeps."""
