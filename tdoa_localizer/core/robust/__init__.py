"""Outlier rejection: which microphones to fit, and whether they agree."""

from .robust_fit import Explainer, Explanation

__all__ = ['Explainer', 'Explanation']
