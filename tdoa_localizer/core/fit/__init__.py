"""The maximum-likelihood fit: local minima of chi-square within the priors."""

from .chi_square import (
    AMBIGUITY_CHI_SQUARE,
    FALSE_ALARM,
    INTERVAL_STDDEVS,
    chi_square_limit,
    variance_factor,
)
from .descent import Fit, covariance, descend
from .likelihood import Likelihood
from .minima import Minima, find_minima
from .normalization import Normalization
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
    'AMBIGUITY_CHI_SQUARE',
    'EVERYWHERE',
    'FALSE_ALARM',
    'INFINITY',
    'INTERVAL_STDDEVS',
    'Axes',
    'Fit',
    'Likelihood',
    'Minima',
    'Normalization',
    'Point',
    'Region',
    'Subarray',
    'Symmetric',
    'chi_square_limit',
    'components',
    'covariance',
    'descend',
    'find_minima',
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
