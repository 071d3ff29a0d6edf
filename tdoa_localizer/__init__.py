"""Locate a sound from its time differences of arrival. Start at `tdoa_localizer.core`."""

# Every consumer of tdoa_localizer.msg runs this file, so it imports nothing heavy.
from pkgutil import extend_path

from .version import VERSION

__version__ = VERSION
# A checkout or a pip install has no generated `msg`: find that in the colcon install.
__path__ = extend_path(__path__, __name__)
