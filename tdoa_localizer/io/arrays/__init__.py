"""Descriptions of an array and its settings, one file for each format."""

from .array_file import ArrayFile
from .building import array_from_parameters, is_parameter_file, preset_from_parameters
from .loading import load_array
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
