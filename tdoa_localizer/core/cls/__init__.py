"""The exact solver of the constrained least squares (CLS) problem of Wu et al."""

from .problem import EPSILON
from .solution import Case, ClsSolution, Uniqueness
from .solver import ClsSolver

__all__ = ['EPSILON', 'Case', 'ClsSolution', 'ClsSolver', 'Uniqueness']
