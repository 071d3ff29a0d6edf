"""What the command reads and writes without ROS, against what real ROS does."""

import json
import math
import os
from pathlib import Path

import numpy as np
import pytest
import rclpy
from ament_index_python.packages import get_package_share_directory
from rclpy.serialization import deserialize_message, serialize_message

from tdoa_localizer.core import Localizer, preset
from tdoa_localizer.io import frame_from, message_fields
from tdoa_localizer.io.arrays import read_parameters
from tdoa_localizer.io.bags import messages
from tdoa_localizer.msg import ClsCertificate, SourceEstimate, TdoaFrame
from tdoa_localizer.pipeline import Frame
from tdoa_localizer.ros.conversion import filled

# Ids of each length and empty lists move what follows them across every alignment.
FRAMES = [
    Frame(0),
    Frame(-1, [1.0]),
    Frame(
        1_700_000_000_123_456_789,
        [0.0, math.nan, -math.inf],
        ['a', 'é', 'long one'],
        [1.0] * 3,
        1.5,
    ),
    *(Frame(5, [], ['x' * length], [], 343.0) for length in range(9)),
    *(Frame(5, [2.0], ['x' * length], [], 343.0) for length in range(9)),
]


def content(frame):
    return (
        frame.stamp,
        list(frame.ids),
        list(frame.delays),
        list(frame.stddevs),
        frame.speed_of_sound,
    )


@pytest.mark.parametrize('frame', FRAMES)
def test_frames_cross_in_both_directions(frame):
    message = TdoaFrame(
        microphone_ids=list(frame.ids),
        delays=frame.delays,
        stddevs=frame.stddevs,
        speed_of_sound=frame.speed_of_sound,
    )
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(frame.stamp, 10**9)
    assert repr(deserialize_message(messages.serialize_frame(frame), TdoaFrame)) == repr(message)
    message.header.frame_id = 'odd'
    back = frame_from(messages.deserialize(messages.FRAME, serialize_message(message)))
    np.testing.assert_equal(content(back), content(frame))


@pytest.mark.parametrize('dimension', [2, 3, None])
def test_estimates_cross_in_both_directions(dimension):
    fields = message_fields.rejection_fields('zu früh')
    if dimension:
        localizer = Localizer(preset('uma8'), dimension=dimension)
        delays = np.linalg.norm(localizer.array.positions - [1, 2, 3][:dimension], axis=1) / 343
        delays[2] = math.nan
        fields = message_fields.estimate_fields(localizer.locate(delays), localizer.array)
        assert {'header', *fields} == set(SourceEstimate.get_fields_and_field_types())
        assert set(fields['cls']) == set(ClsCertificate.get_fields_and_field_types())
    header = SourceEstimate().header
    header.stamp.nanosec, header.frame_id = 7, 'map'
    message = filled(SourceEstimate(header=header), fields)
    ours = messages.serialize(messages.ESTIMATE, 7, 'map', fields)
    assert repr(deserialize_message(ours, SourceEstimate)) == repr(message)
    theirs = messages.deserialize(messages.ESTIMATE, serialize_message(message))
    assert bytes(messages.typestore().serialize_cdr(theirs, messages.ESTIMATE)) == ours


def test_the_codes_are_the_constants_of_the_messages():
    for kind, prefix, codes in (
        (SourceEstimate, 'STATUS', message_fields.STATUS_CODES),
        (ClsCertificate, 'CASE', message_fields.CASE_CODES),
        (ClsCertificate, 'UNIQUENESS', message_fields.UNIQUENESS_CODES),
    ):
        assert {name: getattr(kind, f'{prefix}_{name}') for name in codes} == codes


@pytest.mark.skipif(os.environ.get('ROS_DISTRO') == 'humble', reason='Humble has no type hashes')
@pytest.mark.parametrize(
    'name', [messages.FRAME, messages.ESTIMATE, messages.POINT, messages.VECTOR]
)
def test_type_hashes_are_those_that_rosidl_generated(name):
    package, _, base = name.split('/')
    description = Path(get_package_share_directory(package), 'msg', f'{base}.json')
    hashes = json.loads(description.read_text())['type_hashes']
    (expected,) = (item['hash_string'] for item in hashes if item['type_name'] == name)
    assert messages.typestore().hash_rihs01(name) == expected


@pytest.mark.parametrize('order', [1, -1])
def test_a_parameter_file_reads_as_rcl_reads_it(ros, order):
    values = ['2e-5', '1E3', '-.5', '5.', '010', '0x10', '+3', '1_000', '.inf', '2024-01-01']
    values += ['y', 'Off', 'TRUE', 'tRue', 'text']
    lines = ', '.join(f'value{index}: {text}' for index, text in enumerate(values))
    sections = [
        f'/**: {{ros__parameters: {{{lines}, winner: wildcard, a: {{b.c: [1e0, 2.5]}}}}}}',
        'robot: {localizer: {ros__parameters: {winner: named}}}',
        '/*/simulator: {ros__parameters: {winner: other}}',
    ]
    path = ros.folder / 'node.yaml'
    path.write_text('\n'.join(sections[::order]))
    node = rclpy.create_node(
        'localizer',
        namespace='/robot',
        context=ros.node.context,
        cli_args=['--ros-args', '--params-file', str(path)],
        automatically_declare_parameters_from_overrides=True,
    )
    try:
        ours = read_parameters(path, 'localizer', '/robot/localizer')
        theirs = {name: node.get_parameter(name).value for name in ours}
    finally:
        node.destroy_node()
    assert len(ours) == len(values) + 2
    assert ours == {**theirs, 'a.b.c': list(theirs['a.b.c'])}
