"""The audio benchmarks' own tools: the simulated sphere, the scoring, and ODAS's configuration."""

import re

import numpy as np
import pytest

from benchmarks import audio_odas, audio_sphere
from benchmarks.audio_scores import Row, Score, scored_times, within
from benchmarks.audio_signals import SPEED_OF_SOUND

HEAD, FAR = 0.0875, 100.0  # metres
CONFIG = """
raw: { fS = 16000; hopSize = 128; nBits = 32; nChannels = 8;  # a comment (with brackets)
    interface: { type = "soundcard"; card = 2; device = 0; } }
mapping: { map: (2, 3); }
general: {
    size: { hopSize = 128; frameSize = 256; };
    mics = ( { mu = ( 9.0, 9.0, 9.0 ); angle = ( 80.0, 90.0 ); }, { mu = ( 9.0, 9.0, 9.0 ); } );
    spatialfilters = ( { direction = ( 0.0, 0.0, 1.0 ); angle = (80.0, 90.0); } );
    nThetas = 181;
};
ssl: { potential: { format = "json"; interface: { type = "socket"; port = 9001; }; }; };
sst: { tracked: { format = "json"; interface: { type = "socket"; port = 9000; }; }; };
"""


def between_ears(radius, azimuth, frequencies):
    """Return the far ear's response over the near one's, for a source this far from the front."""
    near, far = audio_sphere.response(radius, FAR, frequencies, np.sin([azimuth, -azimuth])).T
    return far / near


def phase_delays(ratios, frequencies):
    return -np.unwrap(np.angle(ratios)) / (2 * np.pi * frequencies)


@pytest.mark.parametrize('azimuth', np.radians([15, 40, 60]))
def test_the_delay_round_a_sphere_has_its_known_limits(azimuth):
    frequencies = np.arange(50.0, 20000.0, 50.0)
    delays = phase_delays(between_ears(HEAD, azimuth, frequencies), frequencies)
    assert delays[0] == pytest.approx(3 * HEAD / SPEED_OF_SOUND * np.sin(azimuth), rel=0.01)
    woodworth = HEAD / SPEED_OF_SOUND * (azimuth + np.sin(azimuth))
    assert delays[-1] == pytest.approx(woodworth, rel=0.05)


def test_a_small_sphere_casts_no_shadow_and_a_large_one_doubles_the_pressure():
    frequencies, cosines = np.array([8000.0]), np.array([1.0, 0.0, -1.0])
    small = audio_sphere.response(1e-4, 1.0, frequencies, cosines)
    large = audio_sphere.response(0.3, FAR, frequencies, cosines)
    assert np.abs(small) == pytest.approx(1, abs=1e-3)
    assert np.abs(large[0, 0]) == pytest.approx(2, rel=0.02)


def test_a_room_has_the_direct_sound_first_and_diffuse_echoes_last():
    radius, size, centre = 0.04, np.array([6.0, 5.0, 3.0]), np.array([2.9, 2.2, 1.4])
    ears = np.array([[0.0, 1.0, 0.0], [0.0, -1.0, 0.0]])
    responses = audio_sphere.room_responses(radius, ears, size, centre, centre + 1.5 * ears[0])
    paths = np.array([1.5 - radius, 1.5 + np.pi / 2 * radius])  # straight, and round the sphere
    assert np.abs(responses).argmax(axis=0) == pytest.approx(paths / SPEED_OF_SOUND * 16000, abs=1)
    # Diffuse sound is alike at two near points at low frequencies, and unlike at high ones.
    left, right = np.fft.rfft(responses[800:4000], axis=0).T  # 5 Hz a bin
    low, high = (
        abs(np.corrcoef(left[band], right[band])[0, 1]) for band in (np.s_[20:60], np.s_[600:1400])
    )
    assert low > 0.9
    assert high < 0.25


def test_a_track_counts_for_a_while_and_one_on_the_noise_is_not_false():
    talker, noise, nothing = 0.0, 1.0, 2.0
    rows = [Row(0.95, 1, talker), Row(1.55, 2, noise), Row(2.65, 3, nothing)]
    score, times = Score(), scored_times(3.0)
    score.add_at(rows, times, [[talker]] * len(times), within(10), [noise])
    assert score.held == score.noise_held == [12 / 20]
    assert (sum(score.is_false), len(score.is_false)) == (3, 27)


@pytest.mark.parametrize(('side', 'angles'), [(None, [180, 180]), ((1, 0, 0), [80, 100])])
def test_odas_is_told_the_array_and_opens_files_only(side, angles):
    positions = np.array([[0.1, 0.0, 0.0], [0.0, 0.2, 0.0], [-0.1, -0.2, 0.0]])
    config = audio_odas.with_files_only(audio_odas.with_array(CONFIG, positions, 48000, side))

    def lists(name):
        found = re.findall(rf'\b{name}\s*[:=] \(([^()]*)\)', config)
        return [[float(number) for number in one.split(',')] for one in found]

    assert lists('mu') == positions.tolist()
    assert lists('map') == [[1, 2, 3]]
    assert lists('angle') == [[180, 180]] * 3 + [angles]
    assert lists('direction')[-1] == list(side or (0, 0, 1))
    assert 'fS = 48000; hopSize = 384; nBits = 32; nChannels = 3;' in config
    assert 'hopSize = 128; frameSize = 256;' in config
    assert re.findall(r'type = "(\w+)"', config) == ['file', 'blackhole', 'file']


def test_a_configuration_that_is_not_understood_is_refused():
    with pytest.raises(ValueError, match='0 matches'):
        audio_odas.with_array(CONFIG.replace('mics', 'ears'), np.eye(3), 16000, None)
    with pytest.raises(ValueError, match='another file'):
        audio_odas.with_files_only(CONFIG + '@include "more.cfg"')
