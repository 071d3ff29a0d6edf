"""From fits to candidates, covariances, a range interval and a status."""

from .candidates import candidates
from .cartesian import OBSERVABLE_RANGE_SHARE, Placement, moved_to, place
from .covariance import spread
from .status import verdict

__all__ = [
    'OBSERVABLE_RANGE_SHARE',
    'Placement',
    'candidates',
    'moved_to',
    'place',
    'spread',
    'verdict',
]
