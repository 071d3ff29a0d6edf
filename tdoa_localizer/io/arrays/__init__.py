"""Descriptions of an array and its settings, one file for each format."""

from .loading import ARRAY_PARAMETERS, ArrayFile, array_from_parameters, load_array

__all__ = ['ARRAY_PARAMETERS', 'ArrayFile', 'array_from_parameters', 'load_array']
