"""Probabilistic short-term rain forecasts from a network of gauges."""
