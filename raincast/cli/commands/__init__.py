"""One thin file per subcommand. A `config` parameter receives the loaded config."""
