import math

import numpy as np
import pytest

from tdoa_localizer.core import ConfigurationError, Settings, preset
from tdoa_localizer.io import InputError
from tdoa_localizer.io.arrays import array_from_parameters, load_array, misspellings

NESTED = '{array: {ids: [007, y], positions: [0, 0, 0, 1, 0, 0]}, delay_stddev: 2e-5, refine: off}'
DOTTED = (
    "{array.ids: ['007', 'y'], array.positions: [0., 0., 0., 1e0, 0., 0.], "
    "delay_stddev: '2.0e-05', refine: False, temperature: null, prior.half_space: []}"
)


@pytest.fixture
def saved(tmp_path):
    def save(text, name='node.yaml', encoding='utf-8'):
        (tmp_path / name).write_text(text, encoding=encoding)
        return tmp_path / name

    return save


@pytest.mark.parametrize('parameters', [NESTED, DOTTED])
@pytest.mark.parametrize(
    'layout',
    [
        '/**:\n  ros__parameters: %s',
        'localizer:\n  ros__parameters: %s',
        'ears:\n  ros__parameters: %s',
        '/robot/localizer:\n  ros__parameters: %s',
        '/robot:\n  head:\n    localizer:\n      ros__parameters: %s',
        '/**/localizer:\n  ros__parameters: %s',
        '/robot/*:\n  ros__parameters: %s',
        '/robot/**:\n  ros__parameters: %s',
        'simulator: {ros__parameters: {delay_stddev: 1.0}}\n/**:\n  ros__parameters: %s',
        '/**: {ros__parameters: {refine: true}}\nlocalizer:\n  ros__parameters: %s',
        '/**:\n  ros__parameters: %s\ncamera: {ros__parameters: {refine: true}}',
    ],
)
def test_each_way_to_address_the_node(saved, layout, parameters):
    loaded = load_array(saved(layout % parameters))
    assert loaded.array.ids == ('007', 'y')
    assert loaded.array.positions.tolist() == [[0, 0, 0], [1, 0, 0]]
    assert loaded.settings(Settings) == {'delay_stddev': 2e-5, 'refine': False}


def test_several_arrays_need_a_choice(saved):
    path = saved(
        '/**: {ros__parameters: {temperature: 5}}\n'
        '/left/localizer: {ros__parameters: {array.preset: uma8}}\n'
        '/right/localizer: {ros__parameters: {array.preset: respeaker_4mic}}\n'
    )
    with pytest.raises(InputError, match=r'/left/localizer, /right/localizer.*`node`'):
        load_array(path)
    loaded = load_array(path, 'right/localizer')
    assert (len(loaded.array), loaded.settings(Settings)) == (4, {'temperature': 5})


def test_a_parameter_file_is_known_by_its_content_in_any_encoding(saved):
    path = saved('/**: {ros__parameters: {array.preset: uma8}}', 'node.txt', 'utf-16')
    assert len(load_array(path).array) == 7


def test_a_list_that_ros_refuses_gets_a_warning(saved, caplog):
    load_array(saved('/**:\n  ros__parameters:\n    array.positions: [0, 0, 0, 0.5, 0, 0]'))
    assert 'line 3: ROS will refuse array.positions' in caplog.text


@pytest.mark.parametrize(
    ('text', 'message'),
    [
        ('', 'ros__parameters'),
        ('array.preset: uma8', 'ros__parameters'),
        ('&a {b: *a}', 'ros__parameters'),
        ('/**:\n\tros__parameters:', 'line 2: this is not valid YAML'),
        ('/**: {ros__parameters: &a {b: *a}}', 'nested too deeply'),
        ('/**: {ros__parameters: {dimension: 2}}', 'no array is configured'),
        ('/**: {ros__parameters: {array.positions: [[0, 0, 0]]}}', 'line 1: .*one flat list'),
        ('/**: {ros__parameters: {array.positions: [0, 0, 0, 1]}}', 'not 4 values'),
        ('/**: {ros__parameters: {array.positions: [0, 0, x]}}', "numbers, not 'x'"),
        ('/**: {ros__parameters: {array.positions: 3}}', 'must be a list'),
        ('/**: {ros__parameters: {array.frames: [left, right]}}', 'array.frames needs TF'),
        ('/**: {ros__parameters: {array.preset: other}}', 'unknown array preset'),
    ],
)
def test_a_bad_file_is_named_with_the_cause(saved, text, message):
    with pytest.raises(InputError, match=f'node.yaml.*{message}'):
        load_array(saved(text))


def test_a_name_that_is_neither_lists_the_presets():
    with pytest.raises(InputError, match=r'respeaker: no such file.*respeaker_4mic'):
        load_array('respeaker')


def test_a_preset_wins_over_positions_and_takes_the_pose():
    array = array_from_parameters(
        {
            'array.preset': 'uma8',
            'array.positions': [0, 0, 0, 1, 0, 0],
            'array.ids': ['a', 'b'],
            'array.translation': [1, 2, 3],
            'array.rpy': [0, 0, math.pi / 2],
        }
    )
    x, y, _ = preset('uma8').positions.T
    np.testing.assert_allclose(array.positions.T, [1 - y, 2 + x, [3] * 7])


def test_empty_parameters_are_unset():
    with pytest.raises(ConfigurationError, match='no array is configured'):
        array_from_parameters({'array.preset': '', 'array.positions': [], 'array.ids': None})


def sections(saved, **lines):
    """Save a file with an array for all nodes, then these sections. `__` stands for a slash."""
    lines = {'__**': 'array.preset: uma8', **lines}
    text = '%s: {ros__parameters: {%s}}\n'
    return saved(''.join(text % (key.replace('__', '/'), line) for key, line in lines.items()))


@pytest.mark.parametrize('word', ['None', 'null', '~', "''", '[]', ''])
def test_a_word_for_no_value_unsets_what_an_earlier_section_set(saved, word):
    path = sections(saved, **{'__*': 'temperature: 5'}, localizer=f'temperature: {word}')
    assert load_array(path).settings(Settings) == {}


def test_the_localizers_section_counts_where_another_node_has_the_array(saved):
    path = saved(
        'audio_frontend: {ros__parameters: {array.preset: uma8}}\n'
        'localizer: {ros__parameters: {refine: false}}'
    )
    loaded = load_array(path)
    assert (loaded.preset.channel_count, loaded.settings(Settings)) == (8, {'refine': False})


@pytest.mark.parametrize(
    'name', ['audio_frontend', '/**/audio_frontend', '/a/audio_frontend', 'ears']
)
def test_each_way_to_address_the_front_end(saved, name):
    loaded = load_array(sections(saved, localizer='refine: true', **{name: 'audio.window: 2'}))
    assert loaded.front_end_parameters == {'array.preset': 'uma8', 'audio.window': 2}


def test_several_front_ends_need_a_choice_only_for_sound(saved):
    path = sections(saved, a__audio_frontend='audio.window: 1', b__audio_frontend='audio.window: 2')
    loaded = load_array(path)
    with pytest.raises(InputError, match='/a/audio_frontend, /b/audio_frontend'):
        print(loaded.front_end_parameters)
    assert load_array(path, '/b/localizer').front_end_parameters['audio.window'] == 2
    assert 'audio.window' not in load_array(path, '/c/localizer').front_end_parameters


def test_a_node_stands_for_those_in_its_namespace(saved):
    path = sections(saved, a__simulator='seed: 1', b__simulator='seed: 2')
    assert load_array(path, '/b/localizer', 'simulator').parameters['seed'] == 2


@pytest.mark.parametrize(
    ('rest', 'node', 'warning'),
    [
        ('  temperature: 5', None, "line 4: ignoring 'temperature'. Indent it"),
        ('    array: {preset: uma8}', None, 'line 4: array.preset is set again'),
        ('    array.ids: [a, b]', None, 'ignoring array.ids, as array.preset is set'),
        ('localiser: {ros__parameters: {temperature: 5}}', None, 'the section /localiser'),
        ('left/localizer: {ros__parameters: {}}', 'lfet/localizer', 'the section /left/localizer'),
        ('    <<: {refine: true}\n    refine: false\ncamera: {ros__parameters: {a: 1}}', None, ''),
    ],
)
def test_what_a_file_states_in_vain_gets_a_warning(saved, caplog, rest, node, warning):
    load_array(saved(f'/**:\n  ros__parameters:\n    array.preset: uma8\n{rest}'), node)
    assert warning in caplog.text
    assert len(caplog.records) == bool(warning)


def test_one_wrong_letter_is_a_typing_mistake_and_another_nodes_parameter_is_not():
    names = ['refime', 'Temperature', 'max_range', 'refine', 'use_sim_time', 'max_vel_x', 'frame']
    assert misspellings(names, Settings.declarations()) == {
        'refime': 'refine',
        'Temperature': 'temperature',
        'max_range': 'prior.max_range',
    }


def test_a_renamed_node_is_known_by_its_parameters(saved):
    path = sections(saved, ears='prior.max_range: 3', camera='temperature: 60')
    assert load_array(path).settings(Settings) == {'max_range': 3}


def test_the_trackers_section_is_not_the_localizers(saved):
    assert load_array(sections(saved, tracker='dimension: 2')).settings(Settings) == {}
