"""ROS 2 bags, read and written without ROS."""

from .audio import BagSound, RecordedChunk, audio_topics
from .reader import BagReader, EstimateReader, RecordedEstimate, TfSink
from .storage import METADATA_NAME, Bag, has_bag_files, is_bag
from .writer import (
    DEFAULT_TOPIC,
    STORAGE_OF_SUFFIX,
    STORAGES,
    BagWriter,
    EstimateBag,
    TrackBag,
    fit_for_header,
    is_own_bag,
    open_bag,
)
