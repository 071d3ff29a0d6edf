"""Each way to a confident wrong array ends in a finding, an honest stddev or an error."""

import numpy as np
import pytest

from benchmarks.calibration_scenes import SPEED, room, roughly, shape_error, shape_errors, walk
from tdoa_localizer.calibration import CalibrationError, calibrate
from tdoa_localizer.core import MicrophoneArray, preset
from tdoa_localizer.diagnostics import Level


class Room:
    """Nine microphones and forty sounds, for a test to spoil."""

    def __init__(self):
        self.random = np.random.default_rng(0)
        self.microphones, self.sources = room(9, self.random, 40)
        self.rough = roughly(self.microphones, 0.2, self.random)
        self.errors = {'outliers': 0.05}

    def calibrated(self, spoil=lambda delays: delays, **keywords):
        delays = spoil(walk(self.microphones, self.sources, self.random, **self.errors).delays)
        rough = None if self.rough is None else MicrophoneArray(self.rough)
        result = calibrate(delays, rough, speed_of_sound=SPEED, **keywords)
        self.said = {finding.topic: finding.message for finding in result.findings}
        return result

    def is_covered(self, result):
        errors = shape_errors(result.array.positions, self.microphones)
        return (np.abs(errors) < 4.5 * result.stddevs).all()


@pytest.fixture
def case():
    return Room()


@pytest.mark.parametrize('rows', [[], range(5), [0] * 300, [0, 1, 2] * 30])
def test_too_few_places_change_nothing(case, rows):
    case.sources = case.sources[list(rows)]
    result = case.calibrated(microphone_stddev=0.2)
    assert result.array.positions == pytest.approx(case.rough, abs=1e-12)
    assert (result.stddevs == 0.2).all()
    assert [finding.level for finding in result.findings] == [Level.ERROR]
    assert 'Clap all round' in case.said['coverage']
    assert not result.is_determined


def test_too_few_sounds_give_no_array_from_nothing(case):
    case.sources, case.rough = case.sources[:5], None
    with pytest.raises(CalibrationError, match='too few sounds'):
        case.calibrated()


def test_a_talker_who_sits_still_does_not_drown_the_claps(case):
    case.sources = np.vstack([np.tile(case.sources[0], (600, 1)), case.sources])
    result = case.calibrated()
    assert result.is_determined
    assert case.is_covered(result)
    assert result.stddevs.max() < 0.03


def test_sounds_along_a_line_leave_the_turn_about_it_open(case):
    case.sources[:, 1:] = 2.0, 1.3
    result = case.calibrated()
    assert 'along one line' in case.said['coverage']
    assert not result.is_determined
    assert case.is_covered(result)
    assert np.median(result.stddevs[:, 2]) > 0.1


def test_sounds_in_a_plane_leave_the_side_of_a_microphone_near_it_open(case):
    case.microphones[:, 2] = [0.1, 2.6, 0.2, 2.7, 1.6, 0.1, 2.5, 0.2, 2.6]
    case.sources[:, 2] = 1.3
    case.rough = case.microphones.copy()
    case.rough[4, 2] = 1.25
    result = case.calibrated()
    assert 'm4' in case.said['coverage']
    assert 'in one plane' in case.said['coverage']
    assert case.is_covered(result)
    assert result.stddevs[4, 2] > 0.1 > np.median(result.stddevs)
    case.rough, case.errors = None, {'outliers': 0.0}
    with pytest.raises(CalibrationError, match='in one plane'):
        case.calibrated()


def test_far_sounds_do_not_stretch_a_board_but_show_its_swapped_channels(case):
    board = preset('respeaker_6mic').positions
    case.microphones, case.rough = 1.05 * board, board[[1, 0, 2, 3, 4, 5]]
    case.sources = case.random.uniform([-3, -3, 0.3], [3, 3, 2], (80, 3))
    case.errors = {'noise': 5e-6, 'outliers': 0.0}
    result = case.calibrated()
    assert 'far from so small an array' in case.said['coverage']
    assert result.swaps == (('m0', 'm1'),)
    assert result.array.positions == pytest.approx(board, abs=1.5e-3)
    assert case.is_covered(result)

    case.rough = board[[2, 1, 0, 3, 4, 5]]  # The mirror image of that swaps the other two.
    case.calibrated()
    assert 'm0 and m2 are swapped' in case.said['wiring']
    assert 'm3 and m5 are swapped' in case.said['wiring']


def test_a_flat_rough_array_needs_to_be_told_which_side_the_sounds_were_on(case):
    case.microphones[:, 2] = 3.0 + 0.12 * np.array([1, -1, 1, -1, 0, 1, -1, 1, -1])
    case.rough[:, 2] = 3.0
    result = case.calibrated()
    assert '`half_space` 0,0,1, or its opposite' in case.said['mirror']
    assert result.array.positions[:, 2] == pytest.approx(3.0, abs=0.02)
    assert case.is_covered(result)
    result = case.calibrated(half_space=(0, 0, -1))
    assert result.is_determined
    assert shape_error(result.array.positions, case.microphones) < 0.04


@pytest.mark.parametrize(
    ('order', 'swaps'),
    [
        ([0, 2, 1, 3, 4, 5, 6, 7, 8], [{'m1', 'm2'}]),
        ([4, 7, 0, 8, 2, 6, 5, 3, 1], [{'m0', 'm2', 'm4'}, {'m1', 'm3', 'm7', 'm8'}, {'m5', 'm6'}]),
    ],
)
def test_swapped_channels_are_named_and_put_where_they_are(case, order, swaps):
    case.rough = roughly(case.microphones, 0.1, case.random)[order]
    result = case.calibrated()
    assert [set(group) for group in result.swaps] == swaps
    assert 'swapped' in case.said['wiring']
    assert result.array.positions == pytest.approx(case.microphones, abs=0.25)


def test_a_rough_stddev_that_is_far_too_small_does_not_bend_the_array(case):
    result = case.calibrated(microphone_stddev=0.002)
    assert 'more than microphone_stddev allows' in case.said['rough']
    assert case.is_covered(result)


def test_one_blunder_is_named_and_does_not_shift_the_frame(case):
    case.rough = roughly(case.microphones, 0.01, case.random)
    case.rough[3, 0] += 0.8
    result = case.calibrated(microphone_stddev=0.01)
    assert 'off: m3 (0.' in case.said['rough']
    assert result.array.positions == pytest.approx(case.microphones, abs=0.05)
    with pytest.raises(CalibrationError, match='fixed positions are far off: m3'):
        case.calibrated(fixed=['m0', 'm3', 'm5', 'm7'])


def test_a_fixed_position_that_is_a_little_off_widens_the_other_stddevs(case):
    fixed = [0, 3, 5, 7]
    case.rough[fixed], case.errors = case.microphones[fixed], {'outliers': 0.0}
    case.rough[3, 0] += 0.15
    result = case.calibrated(fixed=[f'm{index}' for index in fixed])
    assert 'm3' in case.said['fixed']
    assert not result.is_determined
    errors = np.delete(result.array.positions - case.microphones, fixed, axis=0)
    assert (np.abs(errors) < 4.5 * np.delete(result.stddevs, fixed, axis=0)).all()


def test_a_dead_and_a_senseless_channel_keep_their_rough_positions(case):
    def spoil(delays):
        delays[:, 2] = np.nan
        delays[:, 5] += case.random.uniform(-0.01, 0.01, len(delays))
        return delays

    result = case.calibrated(spoil)
    assert 'm2 and m5' in case.said['channels']
    assert not result.moves[[2, 5]].any()
    kept = [0, 1, 3, 4, 6, 7, 8]
    assert shape_error(result.array.positions[kept], case.microphones[kept]) < 0.05


def test_channels_that_are_a_little_late_are_noticed(case):
    case.sources = case.random.uniform(case.sources.min(0), case.sources.max(0), (100, 3))
    case.errors['noise'] = 1e-5
    case.calibrated(lambda delays: delays + np.arange(9) % 2 * 1e-4)
    assert 'estimate_offsets' in case.said['offsets']


@pytest.mark.parametrize(
    ('spoil', 'keywords', 'message'),
    [
        (lambda delays: delays + np.arange(9) % 2 * 1e-3, {}, 'later than others'),
        (lambda delays: delays * 1e3, {}, 'times as large'),
        (lambda delays: delays[:, ::-1] % 1e-3 * 10, {}, 'No array was found'),
    ],
)
def test_a_wrong_model_is_an_error(case, spoil, keywords, message):
    with pytest.raises(CalibrationError, match=message):
        case.calibrated(spoil, **keywords)


def test_the_wrong_sign_is_an_error(case):
    case.errors = {'outliers': 0.0}
    with pytest.raises(CalibrationError, match='wrong sign'):
        case.calibrated(np.negative)


def test_sounds_off_the_plane_of_a_2d_array_are_an_error(case):
    case.microphones[:, 2] = case.rough[:, 2] = 1.0
    with pytest.raises(CalibrationError, match='not made in the plane'):
        case.calibrated(dimension=2)
