"""Scenes in which one rule of the calibration decides the outcome, each by its seed."""

import numpy as np
import pytest

from benchmarks.calibration_scenes import SPEED, room, roughly, shape_error, shape_errors, walk
from tdoa_localizer.calibration import CalibrationError, calibrate
from tdoa_localizer.calibration.adjustment import Fit, anneal, median_noise
from tdoa_localizer.calibration.mirrors import mirror_microphones
from tdoa_localizer.calibration.model import Loss, Prior, Scene, Sounds
from tdoa_localizer.calibration.places import without_repeats
from tdoa_localizer.calibration.posterior import posterior, shape_stddevs
from tdoa_localizer.calibration.sources import refine_sources
from tdoa_localizer.core import MicrophoneArray, preset


def calibrated(heard, rough=None, **keywords):
    """Return the result, and its largest error in stddevs."""
    given = None if rough is None else MicrophoneArray(rough)
    result = calibrate(heard.delays, given, speed_of_sound=SPEED, **keywords)
    errors = shape_errors(result.array.positions, heard.microphones, may_mirror=rough is None)
    return result, (np.abs(errors) / result.stddevs).max()


def with_zero_times(points):
    return np.column_stack([points, np.zeros(len(points))])


def exact_fit(microphones, sources, noise):
    paths = np.linalg.norm(sources[:, None] - microphones, axis=2)
    scene = Scene(with_zero_times(microphones), with_zero_times(sources))
    return Fit(Sounds(paths, np.ones_like(paths)), scene, noise)


def loose_prior(channels):
    return Prior.around(channels, np.tile([1.0, 1.0, 1.0, 0.0], (len(channels), 1)))


def test_sources_that_only_noise_scatters_about_a_line_do_not_determine_the_array():
    random, noise = np.random.default_rng(0), 0.007
    microphones, sources = room(9, random, 150)
    sources[:, 1:] = 2.0, 1.3

    def open_count(scatter):
        fit = exact_fit(microphones, sources + random.normal(0, scatter, sources.shape), noise)
        return posterior(fit, loose_prior(fit.scene.channels)).open_count

    assert open_count(7 * noise) > 0
    assert open_count(12 * noise) == 0


def test_the_posterior_is_the_same_in_any_frame():
    random = np.random.default_rng(0)
    microphones, sources = room(9, random, 40)
    sources = sources[0] + random.normal(0, 0.1, sources.shape)
    fits = [exact_fit(sign * microphones, sign * sources, 0.007) for sign in (1, -1)]
    first, second = (posterior(fit, loose_prior(fit.scene.channels)) for fit in fits)
    assert first.open_count > 0
    assert first.covariance == pytest.approx(second.covariance, abs=1e-6)


def test_a_few_uncertain_sources_do_not_leave_a_room_undetermined():
    random = np.random.default_rng(12)
    heard = walk(*room(7, random), random)
    result, _ = calibrated(heard, roughly(heard.microphones, 0.2, random))
    assert result.is_determined
    assert shape_error(result.array.positions, heard.microphones) < 2 * heard.bound()


def test_the_fit_does_not_drift_about_a_line_of_sounds():
    random = np.random.default_rng(2)
    microphones, sources = room(9, random, 40)
    rough = roughly(microphones, 0.2, random)
    sources[:, 1:] = 2.0, 1.3
    assert calibrated(walk(microphones, sources, random, outliers=0.05), rough)[1] < 4


def test_the_search_gives_up_early_on_sounds_that_cannot_determine_the_array():
    random, steps = np.random.default_rng(0), []
    microphones, sources = room(9, random, 30)
    sources[:, 1:] = 2.0, 1.3
    with pytest.raises(CalibrationError, match='determine'):
        calibrated(walk(microphones, sources, random, outliers=0.0), progress=steps.append)
    assert sum('further start' in step for step in steps) < 20


def test_a_flat_array_is_not_warped_by_sources_on_both_of_its_sides():
    random = np.random.default_rng(4)
    microphones, sources = room(10, random, 60)
    microphones[:, 2] = 3.0
    assert calibrated(walk(microphones, sources, random, outliers=0.05))[1] < 3.5


def test_a_flat_rough_array_starts_with_all_sources_on_one_side():
    random = np.random.default_rng([0, 5])
    microphones, sources = room(9, random, 40)
    rough = roughly(microphones, 0.2, random)
    microphones[:, 2], rough[:, 2] = random.normal(3.0, 1e-6, 9), 3.0
    heard = walk(microphones, sources, random, outliers=0.05)
    assert calibrated(heard, rough, half_space=(0, 0, -1))[1] < 3.5


@pytest.mark.parametrize('seed', [3, 7])
def test_bumps_that_noise_puts_in_a_flat_board_raise_no_doubt_about_its_mirror_image(seed):
    random, board = np.random.default_rng(seed), preset('respeaker_6mic').positions
    sources = random.uniform([-3, -3, 0.3], [3, 3, 2], (80, 3))
    result, _ = calibrated(walk(1.05 * board, sources, random, 5e-6, 0.0), board)
    assert [finding.topic for finding in result.findings] == ['coverage']


def test_rough_positions_choose_the_side_of_each_microphone_before_the_array_is_placed():
    random = np.random.default_rng(15)
    microphones, sources = room(8, random, 50)
    sources[:, 2] = random.normal(1.3, 0.02, 50)
    heard = walk(microphones, sources, random, outliers=0.05)
    assert calibrated(heard, roughly(microphones, 0.4, random))[1] < 3.5


def test_one_source_that_steps_badly_does_not_stall_the_fit():
    random = np.random.default_rng(13)
    microphones, sources = room(8, random, 80)
    sources[:, 2] = random.normal(1.3, 0.2, 80)
    assert calibrated(walk(microphones, sources, random))[0].is_determined


def test_a_microphone_on_the_wrong_side_of_the_sounds_is_brought_back():
    random = np.random.default_rng(0)
    microphones, sources = room(9, random, 40)
    sources[:, 2] = random.normal(1.3, 0.1, 40)
    fit = exact_fit(microphones, sources, 0.0)
    start = Scene(fit.scene.channels.copy(), fit.scene.events)
    lowest = microphones[:, 2].argmin()
    start.microphones[lowest, 2] = 2 * 1.3 - microphones[lowest, 2]
    found = anneal(fit.sounds, start, loose_prior(start.channels), 0.1, random, mirror_microphones)
    assert shape_error(found.scene.microphones, microphones) < 1e-3


def test_repeats_are_grouped_although_each_has_outliers():
    random = np.random.default_rng(0)
    microphones, sources = room(8, random, 1)
    paths = SPEED * walk(microphones, np.tile(sources, (300, 1)), random, outliers=0.15).delays
    kept = without_repeats(Sounds(paths, np.ones_like(paths)), 0.007, 3)
    assert len(kept) < 25


def test_one_uncertain_microphone_does_not_widen_the_stddevs_of_the_others():
    channels = with_zero_times(room(9, np.random.default_rng(0))[0])
    stddevs = np.tile([0.01, 0.01, 0.01, 0.0], (9, 1))
    stddevs[4, 2] = 1.0
    found = shape_stddevs(channels, np.diag(stddevs.ravel() ** 2))
    assert np.delete(found, 4, axis=0).max() < 0.05
    assert found[4, 2] == pytest.approx(1.0, rel=0.1)


def test_the_noise_is_estimated_without_bias_from_few_microphones():
    random, noise = np.random.default_rng(0), 0.007
    fit = exact_fit(*room(5, random, 1000), noise)
    noisy = Sounds(random.normal(fit.sounds.paths, noise), fit.sounds.precision)
    loss, fixed = Loss(3 * noise), Prior.around(fit.scene.channels, np.zeros((5, 4)))
    scene, _ = refine_sources(noisy, fit.scene, loss, iterations=5)
    assert median_noise(noisy, scene, fixed, loss) == pytest.approx(noise, rel=0.08)
