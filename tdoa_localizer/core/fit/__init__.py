"""The maximum-likelihood fit: local minima of chi-square within the priors."""

from .chi_square import (
    AMBIGUITY_CHI_SQUARE,
    EXACT_CHI_SQUARE,
    FALSE_ALARM,
    INTERVAL_STDDEVS,
    chi_square_limit,
    is_implausibly_good,
    variance_factor,
)
from .descent import Fit, covariance, descend
from .far_field import NOMINAL_RANGE, FarField, has_bearing_of, is_compact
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
    to_position,
    trace,
    transformed,
)
from .stretch import BODY_STRETCH, CURVATURE, MAX_STRETCH, MIN_STRETCH, PlaneWave, stretched
from .subarray import THIN, Subarray
