"""The maximum-likelihood fit: local minima of chi-square within the priors."""

from .chi_square import (
    FALSE_ALARM,
    INTERVAL_STDDEVS,
    RIVAL_CHI_SQUARE,
    chi_square_limit,
    variance_factor,
)
from .descent import Fit, covariance, descend
from .likelihood import Likelihood
from .minima import Modes, find_modes
from .normalization import Chart
from .priors import EVERYWHERE, Region, prior_planes, prior_region
from .projective import (
    INFINITY,
    Axes,
    Point,
    Symmetric,
    components,
    moved,
    range_angle,
    rows,
    to_point,
    trace,
    transformed,
)
from .subarray import Subarray

__all__ = [
    'EVERYWHERE',
    'FALSE_ALARM',
    'INFINITY',
    'INTERVAL_STDDEVS',
    'RIVAL_CHI_SQUARE',
    'Axes',
    'Chart',
    'Fit',
    'Likelihood',
    'Modes',
    'Point',
    'Region',
    'Subarray',
    'Symmetric',
    'chi_square_limit',
    'components',
    'covariance',
    'descend',
    'find_modes',
    'moved',
    'prior_planes',
    'prior_region',
    'range_angle',
    'rows',
    'to_point',
    'trace',
    'transformed',
    'variance_factor',
]
