"""ROS 2 bags, read and written without ROS."""

from .reader import BagReader, is_bag
from .writer import (
    DEFAULT_TOPIC,
    STORAGE_OF_SUFFIX,
    STORAGES,
    EstimateBag,
    fit_for_header,
    is_own_bag,
    open_bag,
)

__all__ = [
    'DEFAULT_TOPIC',
    'STORAGES',
    'STORAGE_OF_SUFFIX',
    'BagReader',
    'EstimateBag',
    'fit_for_header',
    'is_bag',
    'is_own_bag',
    'open_bag',
]
