"""From input frames to their results, for the node and the command alike."""

from .fixed import Pipeline
from .frame import Frame, Interruption, Outcome, Rejection, Result, internal_error
from .mounting import Mounting, TfSettings
from .moving import MovingPipeline, build_pipeline
from .shape import TfShape
from .transform_queue import Transform, TransformQueue
