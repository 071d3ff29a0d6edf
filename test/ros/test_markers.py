"""What RViz is given."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation
from std_msgs.msg import Header
from visualization_msgs.msg import Marker, MarkerArray

from scripts import room
from scripts.room import SOURCE, coordinates, delays_from, frame
from tdoa_localizer.core import Localizer, MicrophoneArray, preset
from tdoa_localizer.ros.markers import array_markers, source_markers


def drawn(array, delays, **settings):
    localizer = Localizer(array, **settings)
    estimate = localizer.locate(delays)
    markers = source_markers(localizer.array, Header(), estimate).markers
    return estimate, {marker.ns: marker for marker in markers if marker.action == Marker.ADD}


def left_by(pictures):
    """Return the markers that RViz shows after these arrays."""
    last = {(item.ns, item.id): item for picture in pictures for item in picture.markers}
    return [marker for marker in last.values() if marker.action == Marker.ADD]


@pytest.mark.parametrize(('count', 'labels'), [(4, 4), (40, 0)])
def test_no_label_outlives_its_microphone(count, labels):
    places = np.random.default_rng(0).uniform(size=(40, 3))
    arrays = (MicrophoneArray(places[:size]) for size in (32, count))
    markers = left_by(array_markers(array, 'map') for array in arrays)
    assert [item.text for item in markers if item.text] == [f'm{index}' for index in range(labels)]


@pytest.mark.parametrize(
    ('settings', 'quantile'),
    [({}, 7.815), ({'source_height': 1.2}, 5.991), ({'dimension': 2}, 5.991)],
)
def test_the_ellipsoid_holds_95_percent(settings, quantile):
    size = settings.get('dimension', 3)
    delays = delays_from(SOURCE[:size], room.POSITIONS[:, :size])
    estimate, markers = drawn(MicrophoneArray(room.POSITIONS), delays, **settings)
    turn, radii = (
        markers['covariance'].pose.orientation,
        coordinates(markers['covariance'].scale) / 2,
    )
    axes = Rotation.from_quat([turn.x, turn.y, turn.z, turn.w]).as_matrix() * radii
    assert radii.min() > 0
    assert_allclose((axes @ axes.T)[:size, :size], quantile * estimate.covariance, 1e-3, 2e-7)


def test_a_small_flat_array_gets_candidates_and_a_bearing_but_no_ellipsoid():
    array = preset('respeaker_6mic')
    estimate, markers = drawn(array, delays_from((2, 1, 2), array.positions))
    assert set(markers) == {'estimate', 'candidates', 'bearing'}
    assert sorted(np.sign(point.z) for point in markers['candidates'].points) == [-1, 1]
    assert_allclose(coordinates(markers['bearing'].points[1]), estimate.bearing)


def test_a_late_listener_gets_the_whole_picture_and_a_rejection_clears_it(ros, start):
    node = start({'frame_id': 'room'})
    node.ask(frame(delays_from() + 0.01 * (np.arange(8) == 3)))
    pictures = ros.subscribe(MarkerArray, 'source/markers')

    def shown():
        return {marker.ns: marker for marker in left_by(pictures)}

    markers = ros.wait(lambda: {'microphones', 'estimate'} <= set(shown()) and shown(), 'markers')
    assert {marker.header.frame_id for marker in markers.values()} == {'room'}
    assert_allclose([coordinates(point) for point in markers['microphones'].points], room.POSITIONS)
    assert_allclose(coordinates(markers['estimate'].pose.position), SOURCE, atol=1e-6)
    assert_allclose(coordinates(markers['outliers'].points[0]), room.POSITIONS[3])
    node.ask(frame([]))
    ros.wait(lambda: set(shown()) == {'microphones', 'microphone_ids'}, 'the deletions')
    ros.set_parameters('localizer', {'array.preset': 'respeaker_4mic'})
    ros.wait(lambda: sum(bool(item.text) for item in left_by(pictures)) == 4, 'four labels')
