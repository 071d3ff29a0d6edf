import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from tdoa_localizer.core import ConfigurationError, MicrophoneArray, Status
from tdoa_localizer.diagnostics import Level
from tdoa_localizer.pipeline import Frame, Mounting, MovingPipeline, Transform, TransformQueue

BODY = np.array([[0, 0, 0], [1, 0, 0.1], [0, 1, 0.2], [1, 1, 0.9], [0.5, -0.4, 0.6]])
HEAD = np.array([[0.4, 0, 1.3], [-0.3, 0.3, 1.5], [-0.2, -0.4, 1.2]])
NAMES = [f'mic{index}' for index in range(8)]
EXACT = {'delay_stddev': 1e-6, 'speed_of_sound': 343.0}


def yaw(angle):
    return Rotation.from_euler('z', angle)


def run(count, settings=EXACT, is_head_turning=False, spoil=lambda delays: delays):
    """Drive far from the origin, with a source that keeps near. Return the errors too."""
    queue = TransformQueue(3.0, 1.0)
    array = MicrophoneArray([*BODY, *HEAD])
    mounting = Mounting('map', 'base', True, NAMES if is_head_turning else ())
    pipeline, errors = MovingPipeline(array, settings, mounting, queue), []
    parents = ['base'] * len(BODY) + ['head'] * len(HEAD)
    queue.add(map(Transform, parents, NAMES, [None] * 8, array.positions, [(0, 0, 0, 1)] * 8))
    random = np.random.default_rng(0)
    for step in range(count):
        stamp, place = (step + 1) * 10**8, np.array([100 + 0.2 * step, 50, 4])
        turn, neck = yaw(0.3 * step), yaw(0.5 * step * is_head_turning)
        world = place + turn.apply([*BODY, *neck.apply(HEAD)])
        source = place + yaw(random.uniform(0, 7)).apply([random.uniform(1.5, 3), 0, 1])
        delays = np.linalg.norm(world - source, axis=1) / 343
        assert not list(pipeline.push(Frame(stamp, spoil(delays))))
        queue.add([Transform('map', 'base', stamp, place, turn.as_quat())])
        queue.add([Transform('base', 'head', stamp, (0, 0, 0), neck.as_quat())])
        ((_, estimate, posed),) = pipeline.take(0.0)
        assert posed.positions == pytest.approx(world)
        errors.append(math.dist(estimate.position, source) if estimate.status is Status.OK else 1)
    return pipeline, errors


def warnings(pipeline):
    return {one.topic: one.message for one in pipeline.findings() if one.level is not Level.OK}


@pytest.mark.parametrize('is_head_turning', [False, True])
def test_results_are_in_the_fixed_frame_and_raise_no_false_alarm(is_head_turning):
    pipeline, errors = run(15, is_head_turning=is_head_turning)
    assert max(errors) < 1e-6
    assert not warnings(pipeline)


@pytest.mark.parametrize(
    'prior',
    [
        {'bounding_box': (90, 40, 3, 110, 60, 6), 'max_range': 5},
        {'source_height': 5, 'max_range': 4, 'half_space': (0, 0, 1, 0, 0, 0)},
    ],
)
def test_a_box_or_a_height_is_not_checked_against_the_unposed_array(prior):
    assert max(run(3, EXACT | prior)[1]) < 1e-6


def test_a_malformed_box_is_refused_at_the_start():
    with pytest.raises(ConfigurationError, match='bounding_box needs'):
        run(0, {'bounding_box': (1, 2)})


@pytest.mark.parametrize('is_head_turning', [False, True])
def test_the_diagnostics_name_a_late_channel_on_a_moving_array(is_head_turning):
    late = np.eye(8)[6] * 6e-5
    settings = EXACT | {'delay_stddev': 1e-5}
    pipeline, _ = run(40, settings, is_head_turning, lambda delays: delays + late)
    assert "'m6'" in warnings(pipeline)['offset']


def test_the_diagnostics_name_a_wrong_sign_on_a_moving_array():
    assert 'sign' in warnings(run(20, spoil=lambda delays: -delays)[0])


def test_every_frame_has_one_outcome_in_order():
    queue = TransformQueue(3.0, 1.0)
    pipeline = MovingPipeline(MicrophoneArray(BODY), {}, Mounting('map', 'base'), queue)
    frames = [Frame(10**9, [0] * 5), Frame(None, problem='unreadable'), Frame(2 * 10**9, [0])]
    assert not [outcome for frame in frames for outcome in pipeline.push(frame)]
    outcomes = list(pipeline.take(math.inf))
    assert [outcome.frame for outcome in outcomes] == frames
    assert "no transform links 'base' to 'map'" in outcomes[0].result.reason
    assert outcomes[1].result.reason == 'unreadable'


@pytest.mark.parametrize(
    ('mounting', 'header', 'expected'),
    [
        (Mounting('odom', '/base'), 'other', 'base'),
        (Mounting('odom', 'map', False), '/board', 'board'),
        (Mounting('odom', 'map', False), '', 'map'),
        (Mounting('odom', 'map', False, ['left', 'right']), 'board', 'left'),
        (Mounting('', 'map', False, ['left', 'right']), 'board', 'map'),
    ],
)
def test_which_frame_the_array_is_in(mounting, header, expected):
    assert mounting.array_frame(header) == expected


@pytest.mark.parametrize('mounting', [Mounting('map', 'map', False), Mounting('odom', 'map')])
def test_an_array_that_is_left_in_the_default_frame_gets_a_warning(mounting):
    queue = TransformQueue(3.0)
    queue.add([Transform('map', 'odom', None, (0, 0, 0), (0, 0, 0, 1))])
    pipeline = MovingPipeline(MicrophoneArray(BODY), {}, mounting, queue)
    assert len(list(pipeline.push(Frame(1, [0] * 5)))) == 1
    assert 'set frame_id' in warnings(pipeline)['frame']
