"""From input frames to their results, for the node and the command alike."""

from .fixed import Pipeline
from .frame import Frame, Outcome, Rejection, Result, internal_error
from .mounting import Mounting, TfSettings
from .moving import MovingPipeline
from .shape import TfShape
from .transform_queue import Transform, TransformQueue

__all__ = [
    'Frame',
    'Mounting',
    'MovingPipeline',
    'Outcome',
    'Pipeline',
    'Rejection',
    'Result',
    'TfSettings',
    'TfShape',
    'Transform',
    'TransformQueue',
    'internal_error',
]
