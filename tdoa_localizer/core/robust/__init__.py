"""Outlier rejection: which microphones to fit, and whether they agree."""

from .robust_fit import EXCLUDED_BY_PRIORS, RobustFit, RobustFitter
from .stretched_fit import StretchSelector
