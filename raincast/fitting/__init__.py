"""From a config and its inputs to a posterior, and from a stored posterior back to a forecaster."""
