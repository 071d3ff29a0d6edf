"""A stereo file through the installed front end, localizer and tracker."""

import math

import numpy as np
import pytest
from visualization_msgs.msg import MarkerArray

from benchmarks import audio_signals
from scripts.room import coordinates
from tdoa_localizer.msg import SourceEstimate, SourceTrackArray

soundfile = pytest.importorskip('soundfile')

EARS = {'array.positions': [0.0, 0.09, 0.0, 0.0, -0.09, 0.0]}


def test_two_microphones_give_a_cone_or_a_bearing_and_a_track(ros):
    random, path = np.random.default_rng(0), ros.folder / 'stereo.wav'
    arrivals = np.array([0.0, 0.5 * 0.18 / 343.0])  # 30 degrees to the left
    sound = audio_signals.delayed(audio_signals.speech(random, 2.0, 16000), arrivals, 16000)
    soundfile.write(path, audio_signals.with_noise(random, sound / sound.max() / 3, 30.0), 16000)
    estimates = ros.subscribe(SourceEstimate, 'source/estimate')
    tracks = ros.subscribe(SourceTrackArray, 'source/tracks')
    pictures = [ros.subscribe(MarkerArray, f'source/{one}') for one in ('markers', 'track_markers')]
    ros.start('audio_frontend', EARS | {'input.file': str(path), 'input.loop': True})
    localizer = ros.start('localizer', EARS)

    ros.wait(lambda: estimates and pictures[0], 'a cone and its markers')
    cone = estimates[-1]
    assert cone.status == cone.STATUS_AMBIGUOUS and cone.cls.certified
    assert np.sign([point.x for point in cone.candidates]).tolist() == [1, -1]
    assert np.isfinite([*cone.covariance, *cone.bearing_covariance, *cone.residuals]).all()
    assert localizer.stop() == 0

    ros.start('localizer', EARS | {'dimension': 2, 'prior.half_space': [1, 0, 0]})
    ros.start('tracker', {})
    ros.wait(lambda: tracks and tracks[-1].tracks and pictures[1], 'a track and its markers')
    assert estimates[-1].status == cone.STATUS_BEARING_ONLY
    x, y, _ = coordinates(tracks[-1].tracks[0].bearing)
    assert math.degrees(math.atan2(y, x)) == pytest.approx(30, abs=3)
