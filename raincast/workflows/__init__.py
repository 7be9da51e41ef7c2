"""One job per command: a config in, results out."""
