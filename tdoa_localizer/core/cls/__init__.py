"""The exact solver of the constrained least squares (CLS) problem of Wu et al."""

from .intersection import spherical_intersections
from .problem import EPSILON
from .solution import Case, ClsBatch, ClsSolution, Uniqueness
from .solver import ClsSolver
