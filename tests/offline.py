"""A pytest plugin that takes the real servers' addresses away from every test."""

import pytest


@pytest.fixture(autouse=True, scope="session")
def no_real_servers():
    from raincast.inputs.download import open_meteo

    def refuse(settings, quota):
        assert (settings.url or open_meteo.FREE_SERVER).startswith("http://127.0.0.1:"), "give the test a stand-in"
        return connect(settings, quota)

    connect = open_meteo.connect
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(open_meteo, "FREE_SERVER", "")
        patch.setattr(open_meteo, "PAID_SERVER", "")
        patch.setattr(open_meteo, "connect", refuse)
        yield
