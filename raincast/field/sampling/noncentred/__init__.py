"""The non-centred update: a move of the parameters that carries the latent field along. docs/samplers.md derives it."""
