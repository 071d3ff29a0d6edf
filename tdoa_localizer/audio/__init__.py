"""From multichannel samples to the delays that `Localizer.locate` takes. No ROS, no files."""

from .claps import clap_delays as clap_delays
from .drops import Drop as Drop
from .front_end import SHARED_SETTINGS as SHARED_SETTINGS
from .front_end import DelayFrame, FrontEnd
from .pipeline import AudioPipeline as AudioPipeline
from .pipeline import AudioSetup as AudioSetup
from .settings import MAX_CHANNELS as MAX_CHANNELS
from .settings import MAX_SAMPLE_RATE as MAX_SAMPLE_RATE
from .settings import MIN_SAMPLE_RATE as MIN_SAMPLE_RATE
from .settings import AudioSettings

# The public interface, which later releases keep. The other names are for this project alone.
__all__ = ['AudioSettings', 'DelayFrame', 'FrontEnd']
