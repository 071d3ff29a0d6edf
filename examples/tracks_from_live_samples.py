"""Follow talkers as the samples of a ReSpeaker come in. A recording stands in for the card."""

import soundfile

import tdoa_localizer as tdoa

listener = tdoa.Listener('respeaker_4mic', 16000, half_space=(0, 0, 1))
for samples in soundfile.blocks('talk.wav', blocksize=1600):
    print({track.id: track.bearing for track in listener.push(samples).tracks})
