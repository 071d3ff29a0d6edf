"""From fits to candidates, covariances, a range interval and a status."""

from .candidates import candidates
from .cartesian import (
    OBSERVABLE_RANGE_SHARE,
    UNBOUNDED_STDDEV,
    CartesianResult,
    moved_to,
    to_cartesian,
)
from .covariance import fit_uncertainty
from .status import MAX_BEARING_STDDEV, classify
