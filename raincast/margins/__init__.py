"""A regression per step that corrects the model's members, learnt from the training period's own forecasts."""

from raincast.margins.fitted import Calibration
from raincast.margins.fitting import fit_calibration
from raincast.margins.terms import TERMS

__all__ = ["TERMS", "Calibration", "fit_calibration"]
