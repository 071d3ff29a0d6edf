"""Descriptions of an array and its settings, one file for each format."""

from .building import array_from_parameters, preset_from_parameters
from .formats import is_parameter_file
from .loading import ArrayFile, load_array
from .parameter_file import ParameterFile, read_parameters
from .parameter_writer import write_parameters
from .parameters import (
    ARRAY_SETTINGS,
    is_unset,
    misspellings,
    settings_from,
    stated_settings,
    understood,
)
