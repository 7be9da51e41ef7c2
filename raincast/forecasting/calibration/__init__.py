"""A regression per step that corrects the model's members, learnt from the training period's own forecasts."""

from raincast.forecasting.calibration.fitted import Calibration
from raincast.forecasting.calibration.fitting import fit_calibration
from raincast.forecasting.calibration.terms import TERMS

__all__ = ["TERMS", "Calibration", "fit_calibration"]
