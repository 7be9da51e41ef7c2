"""The groups of predictors that can join the model's own forecast."""

TERMS = {
    "rain": "recent rain around each place",
    "late_rain": "rain in the last third of the step",
    "upstream": "rain upstream",
    "wind": "observed wind",
    "motion": "the recent movement of the rain",
    "pressure": "pressure and its tendency",
    "stations": "each gauge's wetness",
    "nwp": "the weather model's rain",
}
"""Each option's name, and what messages call it."""

WEATHER = {"wind": ("wind_u", "wind_v"), "pressure": ("pressure",)}
"""The observed columns that a term needs."""
