import numpy as np
from numpy.testing import assert_allclose

from tdoa_localizer.pipeline import TfShape, Transform, TransformQueue

LEVEL, QUARTER_TURN = (0, 0, 0, 1), (0, 0, 0.5**0.5, 0.5**0.5)
NAMES, IDS = ('chest', 'left', 'right'), ('a', 'b', 'c')


def robot():
    queue = TransformQueue(3.0)
    queue.add(
        [
            Transform('base', 'chest', None, (0.2, 0, 0), LEVEL),
            Transform('head', 'left', None, (0, 0.1, 0), LEVEL),
            Transform('head', 'right', None, (0, -0.1, 0), LEVEL),
        ]
    )
    return queue, TfShape(queue, NAMES, IDS)


def test_a_missing_link_is_named_until_it_comes():
    queue, shape = robot()
    assert not shape.update()
    assert shape.array is None
    assert 'head' in shape.problem
    queue.add([Transform('base', 'head', 10**9, (0, 0, 1), LEVEL)])
    assert shape.update()
    assert (shape.problem, shape.array.ids) == ('', IDS)
    assert_allclose(shape.array.positions, [[0, 0, 0], [-0.2, 0.1, 1], [-0.2, -0.1, 1]])


def test_driving_keeps_the_shape_and_turning_the_head_does_not():
    queue, shape = robot()
    changes = []
    for step, turn in enumerate([LEVEL, LEVEL, QUARTER_TURN], 1):
        queue.add([Transform('odom', 'base', step * 10**9, (step, 0, 0), LEVEL)])
        queue.add([Transform('base', 'head', step * 10**9, (0, 0, 1), turn)])
        changes.append(shape.update('odom'))
    assert changes == [True, False, True]
    assert_allclose(shape.array.positions[1], np.array([2.9, 0, 1]), atol=1e-12)
