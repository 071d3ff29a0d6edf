"""The finding for delays that a body or a wrong size has stretched."""

import re

import numpy as np
import pytest

from benchmarks.audio_bodies import at_stated_size, labelled
from benchmarks.audio_recordings import frames_of
from benchmarks.hardware import ON_A_SPHERE, SOUND_STDDEV, heard, round_a_sphere, talker
from tdoa_localizer.core import Localizer, MicrophoneArray
from tdoa_localizer.diagnostics import HealthMonitor

pytestmark = pytest.mark.filterwarnings('error')

CUBE, RING = 0.0875 * ON_A_SPHERE['A cube'], 0.0875 * ON_A_SPHERE['A ring of 6']


def alarms(positions, frames, notes=('size',), **settings):
    """Return the warnings and the note on the size, by topic, after these (delays, stddevs)."""
    prior = {} if np.ptp(positions[:, 2]) else {'half_space': (0, 0, 1)}
    monitor = HealthMonitor(Localizer(MicrophoneArray(positions), **prior, **settings))
    for delays, stddevs in frames:
        monitor.observe(delays, monitor.localizer.locate(delays, stddevs), stddevs)
    news = [one for one in monitor.findings() if one.level or one.topic in notes]
    return {one.topic: one.message for one in news}


def in_the_open(positions, stddevs=SOUND_STDDEV, distance=None):
    random = np.random.default_rng(0)
    for _ in range(24):
        source = talker(random, (0, 20))
        source *= distance / np.linalg.norm(source) if distance else 1.0
        yield heard(positions, source, SOUND_STDDEV / 2, random), stddevs


def percentage(message):
    return int(re.search(r'(\d+) %', message)[1])


@pytest.mark.parametrize(
    ('positions', 'size', 'words'),
    [(CUBE, 1.2, 'about .* longer'), (CUBE, 0.8, 'about .* shorter'), (RING, 1.2, 'least')],
)
def test_a_wrong_size_is_named_with_its_percentage(positions, size, words):
    found = alarms(positions, in_the_open(size * positions))
    assert set(found) == {'size'}
    assert re.search(words, found['size'])
    assert percentage(found['size']) == pytest.approx(20, abs=2)


@pytest.mark.parametrize('is_low', [False, True])
@pytest.mark.parametrize('positions', [CUBE, RING])
def test_a_body_is_named_and_nothing_else(positions, is_low):
    delays = round_a_sphere(positions, np.array([0.8, 0.6, 0.0]), is_low)
    noise = np.random.default_rng(0).normal(0, SOUND_STDDEV / 2, (24, len(positions)))
    found = alarms(positions, [(row, SOUND_STDDEV) for row in delays + noise])
    assert set(found) == {'size'}
    assert 'body' in found['size']
    assert not alarms(positions, [(row, SOUND_STDDEV) for row in delays + noise], notes=())


def test_the_shadow_of_a_high_source_is_no_late_channel():
    delays = round_a_sphere(RING, np.array([0.8, 0.0, 0.6]), is_low=False)
    noise = np.random.default_rng(0).normal(0, SOUND_STDDEV / 4, (24, len(RING)))
    assert not alarms(RING, [(row, SOUND_STDDEV) for row in delays + noise])


def test_a_channel_that_is_as_late_from_all_sides_is_named():
    late = 3.2e-5 * np.eye(len(RING))[3]
    frames = [(delays + late, stddevs) for delays, stddevs in in_the_open(RING)]
    assert "'m3'" in alarms(RING, frames)['offset']


def test_a_stated_delay_stddev_is_named_as_what_forbids_the_stretch():
    found = alarms(RING, in_the_open(1.3 * RING, None), notes=(), delay_stddev=SOUND_STDDEV)
    assert set(found) == {'size'}
    assert 'delay_stddev is unset' in found['size']


def test_a_stretch_within_the_stated_error_of_scale_is_no_warning():
    assert not alarms(CUBE, in_the_open(1.2 * CUBE), notes=(), speed_of_sound_stddev=60)


@pytest.mark.parametrize('distance', [None, 0.15])
@pytest.mark.parametrize('positions', [CUBE, RING])
def test_a_healthy_array_gets_no_advice(positions, distance):
    assert not alarms(positions, in_the_open(positions, distance=distance))


def test_a_wrong_channel_order_is_no_wrong_size():
    found = alarms(RING, in_the_open(1.2 * RING[[0, 2, 4, 1, 3, 5]]))
    assert 'Check the positions' in found['noise']
    assert 'size' not in found


def test_a_reversed_sign_that_a_body_could_pass_for_is_still_named():
    frames = [(-delays, stddevs) for delays, stddevs in in_the_open(3 * CUBE, distance=1.0)]
    assert 'sign' in alarms(3 * CUBE, frames)


def test_the_real_triangle_is_too_small_only_as_stated(recordings):
    folder = recordings / 'aira_triangle'
    found = []
    for clip in (next(at_stated_size(folder)), next(labelled(folder))):
        frames = frames_of(clip.array, clip.samples[: 8 * clip.rate], clip.rate)
        found.append(alarms(clip.array.positions, [(one.delays, one.stddevs) for one in frames]))
    assert [set(topics) for topics in found] == [{'size'}, set()]
    assert percentage(found[0]['size']) == pytest.approx(16, abs=4)
