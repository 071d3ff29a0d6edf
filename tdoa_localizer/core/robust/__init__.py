"""Outlier rejection: which microphones to fit, and whether they agree."""

from .robust_fit import RobustFit, RobustFitter

__all__ = ['RobustFit', 'RobustFitter']
