"""From multichannel samples to the delays that `Localizer.locate` takes. No ROS, no files."""

from .drops import Drop
from .dsp import pick_onsets
from .front_end import SHARED_SETTINGS, DelayFrame, FrontEnd
from .pipeline import AudioPipeline, AudioSetup
from .plan import TINY
from .settings import MAX_CHANNELS, MAX_SAMPLE_RATE, MIN_SAMPLE_RATE, AudioSettings

# The public interface, which later releases keep. The other names are for this project alone.
__all__ = ['AudioSettings', 'DelayFrame', 'FrontEnd']
