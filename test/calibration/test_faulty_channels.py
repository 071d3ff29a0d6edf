"""A slipping clock and a shadowed microphone are named, and healthy channels are not."""

import re

import numpy as np
import pytest

from benchmarks.calibration_scenes import SPEED, room, roughly, shape_errors, walk
from benchmarks.hostile import claps
from benchmarks.hostile.run import Run
from benchmarks.recordings import LUND
from tdoa_localizer.calibration import CalibrationError, calibrate
from tdoa_localizer.core import MicrophoneArray

STAMPS = 2.0 * np.arange(50)


class Room:
    """Nine microphones, and fifty claps two seconds apart."""

    def __init__(self):
        self.random = np.random.default_rng(0)
        self.microphones, self.sources = room(9, self.random, len(STAMPS))
        self.rough = MicrophoneArray(roughly(self.microphones, 0.05, self.random))
        self.late = np.zeros((len(STAMPS), 9))
        self.errors = {'outliers': 0.03}

    def reflect(self, rows, index=2, behind=0.3):
        """Let a microphone hear these claps by the wall at the greatest y, so far behind it."""
        places = self.microphones[index] + [[0, 0, 0], [0, 2 * behind, 0]]
        direct, reflected = np.linalg.norm(self.sources[rows, None] - places, axis=2).T
        self.late[rows, index] = (reflected - direct) / SPEED

    def calibrated(self, **keywords):
        delays = walk(self.microphones, self.sources, self.random, **self.errors).delays
        result = calibrate(delays + self.late, self.rough, speed_of_sound=SPEED, **keywords)
        self.said = {finding.topic: finding.message for finding in result.findings}
        errors = shape_errors(result.array.positions, self.microphones, self.rough is None)
        self.is_covered = (np.abs(errors) < 4.5 * result.stddevs).all()
        return result

    def named(self, topic):
        return re.findall(r'm\d', self.said[topic])

    def figures(self, unit):
        return [float(n) for n in re.findall(rf'([\d.]+) {unit}', self.said['clock'])]


@pytest.fixture
def case():
    return Room()


@pytest.mark.parametrize('ppm', [2, -100])
def test_a_drift_is_named_and_taken_out(case, ppm):
    case.late[:, 6:] = 1e-6 * ppm * STAMPS[:, None]
    result = case.calibrated(stamps=1.7e9 + STAMPS)
    assert list(case.said) == ['clock']
    assert case.named('clock') == ['m6', 'm7', 'm8']
    assert case.figures('ppm') == [pytest.approx(abs(ppm), abs=0.5)]
    assert ('later' if ppm > 0 else 'earlier') in case.said['clock']
    assert case.is_covered and not result.is_determined
    assert result.delay_offsets is None


def test_each_card_has_its_own_drift_and_arrival_times_serve_as_stamps(case):
    case.late += STAMPS[:, None] * (1 + 1e-6 * np.array([0, 30, 0, 0, 30, 0, 0, -10, 0]))
    case.errors = {'noise': 0.0, 'outliers': 0.0}
    case.calibrated()
    assert case.named('clock') == ['m1', 'm4', 'm7']
    assert case.figures('ppm') == pytest.approx([30, 10], rel=0.05)


def test_a_drift_shows_although_the_walk_follows_the_time_and_nothing_is_known(case):
    case.sources, case.rough = case.sources[case.sources[:, 0].argsort()], None
    case.late[:, :2] = 1e-5 * STAMPS[:, None]
    case.calibrated()
    assert case.named('clock') == ['m0', 'm1']
    assert case.figures('ppm') == []
    assert case.figures('ms') == [pytest.approx(0.98, rel=0.15)]


@pytest.mark.parametrize(('first', 'samples'), [(25, 8), (6, 64)])
def test_dropped_samples_are_a_jump(case, first, samples):
    case.late[first:, 7:] = -samples / 48000
    case.calibrated()
    assert f'at about sound {first + 1}: m7 and m8' in case.said['clock']
    assert case.figures('ms earlier') == [pytest.approx(samples / 48, abs=0.04)]
    assert case.is_covered


@pytest.mark.parametrize('direct', [6, 18])
def test_a_microphone_that_mostly_hears_a_wall_keeps_its_rough_position(case, direct):
    case.reflect(case.random.permutation(len(STAMPS))[direct:])
    result = case.calibrated()
    assert list(case.said) == ['echoes']
    assert case.named('echoes') == ['m2']
    assert not result.moves[2].any() and not result.is_determined
    found, truth = (np.delete(each, 2, 0) for each in (result.array.positions, case.microphones))
    assert np.abs(shape_errors(found, truth)).max() < 0.05


def test_with_no_rough_position_to_keep_it_is_called_wrong(case):
    case.reflect(np.arange(len(STAMPS)) % 4 > 0)
    case.rough = None
    assert not case.calibrated().is_determined
    assert 'm2' in case.said['echoes'] and 'position is wrong' in case.said['echoes']


def test_a_microphone_with_many_late_delays_is_named_and_still_found(case):
    case.late[::5, 4], case.late[1::5, 4] = case.random.uniform(1e-3, 5e-3, (2, 10))
    result = case.calibrated()
    assert case.named('echoes') == ['m4']
    assert result.stddevs[4].max() < 0.03 and case.is_covered


@pytest.mark.parametrize('behind', [0.3, 1.5])
def test_a_perfect_mirror_image_shows_by_its_move(case, behind):
    case.reflect(slice(None), behind=behind)
    case.calibrated()
    assert case.named('rough') == ['m2']
    assert 'only a reflection' in case.said['rough']


def test_a_move_towards_the_sounds_is_no_reflection(case):
    case.reflect(slice(None), behind=-0.3)
    assert not case.calibrated().findings


def test_a_fault_leads_the_message_of_a_refusal(case):
    case.late[:, 6:] = 2e-5 * STAMPS[:, None]
    case.rough = MicrophoneArray(case.rough.positions / 2)
    with pytest.raises(CalibrationError, match=r'^These channels drift.*times as large'):
        case.calibrated()


def test_the_lund_recordings_get_no_warning(recordings):
    for run in LUND.runs(recordings):
        assert not calibrate(run.delays, run.localizer.array, speed_of_sound=343.27).findings


def test_the_benchmark_counts_healthy_and_faulty_scenes():
    _, healthy, drift = claps.claps(Run(range(1), '^(healthy, repeats|drift)$'))
    assert healthy == '| healthy, repeats | 1 | 0 | 0 | 0 | 0 |'
    assert drift == '| drift | 1 | 0 | 0 | 1 | 1 |'
