"""Estimate a model's parameters from observed counts."""

from pyhhsir.inference.fitting import fit
from pyhhsir.inference.outcome import Fit

__all__ = ["Fit", "fit"]
