"""Sound: in one file, in a file for each microphone, as raw PCM, or through a pipe."""

from .clock import Chunk, SampleClock
from .file import SoundFile, has_sound_suffix, is_sound_file
from .matching import match_files, own_names, sound_files_in
from .pcm import sample_size, typed_samples, untyped_samples
from .recorders import Recorders
from .sound import Sound
from .stream import PcmFormat, SoundStream
