"""Follow the talkers in a recording of a ReSpeaker, and print the direction of each."""

import tdoa_localizer as tdoa

for track in tdoa.track('talk.wav', array='respeaker_4mic', half_space=(0, 0, 1)):
    print(track.id, track.bearing)
