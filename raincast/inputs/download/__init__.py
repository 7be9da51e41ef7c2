"""Downloading weather-model runs. Only `raincast fetch` uses this, and nothing else uses the network."""
