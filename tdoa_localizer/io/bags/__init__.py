"""ROS 2 bags, read and written without ROS."""

from .reader import BagReader, EstimateReader, RecordedEstimate, TfSink
from .storage import Bag, is_bag
from .writer import (
    DEFAULT_TOPIC,
    STORAGE_OF_SUFFIX,
    STORAGES,
    EstimateBag,
    TrackBag,
    fit_for_header,
    is_own_bag,
    open_bag,
)

__all__ = [
    'DEFAULT_TOPIC',
    'STORAGES',
    'STORAGE_OF_SUFFIX',
    'Bag',
    'BagReader',
    'EstimateBag',
    'EstimateReader',
    'RecordedEstimate',
    'TfSink',
    'TrackBag',
    'fit_for_header',
    'is_bag',
    'is_own_bag',
    'open_bag',
]
