"""Findings in plain words: what an array can observe, and what is wrong with a stream."""

from .cramer_rao import cramer_rao_bounds
from .finding import Finding, Level, without_symptoms
from .health import WINDOW, HealthMonitor
from .observability import allowed_by_priors, ambiguous_regions, describe_array
from .observation import Observation, Search
from .order import SURROUND_ORDER, find_wrong_order, surround_finding
