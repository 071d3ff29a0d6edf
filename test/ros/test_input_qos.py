"""Who decides the input's quality of service: `input.reliable` or `qos_overrides`."""

import pytest
from rclpy.qos import ReliabilityPolicy

from scripts import room

DUMPED_OFF = {'reliability': 'best_effort', 'history': 'keep_last', 'depth': 5}
DUMPED_ON = {'reliability': 'reliable', 'history': 'keep_last', 'depth': 2000}


@pytest.mark.parametrize(
    ('reliable', 'policies', 'expected', 'warning'),
    [
        (True, DUMPED_OFF, ('reliable', 2000), 'Ignoring qos_overrides'),
        (False, DUMPED_ON, ('best_effort', 5), 'Ignoring qos_overrides'),
        (True, DUMPED_OFF | {'depth': 9}, ('best_effort', 9), 'Ignoring input.reliable'),
        (None, DUMPED_ON, ('reliable', 2000), ''),
    ],
    ids=['dump turned on', 'dump turned off', 'chosen override', 'override alone'],
)
def test_neither_loses_in_silence(ros, reliable, policies, expected, warning):
    topic = f'{ros.namespace}/tdoa'
    prefix = f'qos_overrides.{topic}.subscription'
    given = {f'{prefix}.{policy}': value for policy, value in policies.items()}
    process = ros.start('localizer', room.PARAMETERS | given | {'input.reliable': reliable})
    (info,) = ros.wait(lambda: ros.node.get_subscriptions_info_by_topic(topic), 'the subscription')

    assert info.qos_profile.reliability == ReliabilityPolicy[expected[0].upper()]
    shown = (ros.get_parameter('localizer', f'{prefix}.{key}') for key in ('reliability', 'depth'))
    assert tuple(shown) == expected
    assert warning in process.output
    assert process.output.count('WARN') == bool(warning)
