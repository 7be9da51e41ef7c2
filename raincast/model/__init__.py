"""The model, defined once for fitting, forecasting and simulating."""
