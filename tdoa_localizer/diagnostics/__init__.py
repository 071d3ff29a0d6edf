"""Findings in plain words: what an array can observe, and what is wrong with a stream."""

from .cramer_rao import cramer_rao_bounds
from .finding import Finding, Level
from .health import WINDOW, HealthMonitor
from .observability import allowed_by_priors, ambiguous_regions, describe_array

__all__ = [
    'WINDOW',
    'Finding',
    'HealthMonitor',
    'Level',
    'allowed_by_priors',
    'ambiguous_regions',
    'cramer_rao_bounds',
    'describe_array',
]
