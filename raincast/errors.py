"""The failures that a user can act on. Each carries its exit code."""


class RaincastError(Exception):
    """A fault of ours or of the machine."""

    exit_code = 1


class InputError(RaincastError):
    """A bad call, config or data file. The message names the place, the value and the cure."""

    exit_code = 2


class StaleError(RaincastError):
    """The newest observation is older than `forecast.max_age`."""

    exit_code = 4


class BusyError(RaincastError):
    """Another run is writing the same outputs."""

    exit_code = 5


NOT_CONVERGED = 3
