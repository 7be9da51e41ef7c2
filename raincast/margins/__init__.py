"""How much rain one place gets in one step: its climate, and a regression on what is known at the issue time."""
