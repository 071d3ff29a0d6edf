"""Locate a sound from its time differences of arrival.

import tdoa_localizer as tdoa

for track in tdoa.track('talk.wav', array='respeaker_4mic', half_space=(0, 0, 1)):
    print(track.id, track.bearing)
"""

# Every consumer of tdoa_localizer.msg runs this file, so the names below are imported on first use.
from importlib import import_module
from pkgutil import extend_path
from typing import TYPE_CHECKING

from .version import VERSION

# The public interface, which later releases keep.
__all__ = ['InputError', 'Listener', 'load_array', 'locate', 'track']
__version__ = VERSION
# A checkout or a pip install has no generated `msg`: find that in the colcon install.
__path__ = extend_path(__path__, __name__)

if TYPE_CHECKING:
    from .io import InputError
    from .workflows import Listener, load_array, locate, track
else:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f'module {__name__!r} has no attribute {name!r}')
        package = '.io' if name == 'InputError' else '.workflows'
        return getattr(import_module(package, __name__), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
