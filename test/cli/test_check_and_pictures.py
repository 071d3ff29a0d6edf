"""`check` in words, and what the pictures hold. SVG keeps its text, which can be searched."""

import dataclasses
import math
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from tdoa_localizer.cli.plots import RunPlot, choose_plane
from tdoa_localizer.cli.plots.figures import draw_microphones
from tdoa_localizer.cli.plots.map_plot import Plane, _draw_errors
from tdoa_localizer.core import Localizer, MicrophoneArray, preset
from tdoa_localizer.pipeline import Frame, Outcome, Pipeline, Rejection


@pytest.fixture
def drawn(monkeypatch):
    """The figures that were saved."""
    figure_type, figures = pytest.importorskip('matplotlib.figure').Figure, []
    save = figure_type.savefig

    def keep(figure, *arguments, **keywords):
        figures.append(figure)
        save(figure, *arguments, **keywords)

    monkeypatch.setattr(figure_type, 'savefig', keep)
    for name, cells in (('_AMBIGUITY_CELLS', 6), ('_BOUND_CELLS', 40)):  # for speed
        monkeypatch.setattr(f'tdoa_localizer.cli.plots.map_plot.{name}', cells)
    return figures


def texts(path):
    return [text.strip() for text in ElementTree.parse(path).getroot().itertext()]


def words(result):
    return ' '.join(result.out.split())


def test_check_describes_a_flat_board(command):
    text = words(command('check --array respeaker_6mic'))
    assert all(part in text for part in ('rank 2 in 3D', 'mirror image', 'range is'))
    assert 'warning' in text
    assert 'warning' not in words(command('check --array respeaker_6mic --half-space 0 0 1'))


def test_check_names_near_duplicates(command):
    Path('room.csv').write_text(Path('room.csv').read_text() + 'twin,0,0,0.201\n')
    result = command('check --array room.csv')
    assert result.status == 0
    assert 'rank 3 in 3D' in words(result)
    assert "'a' and 'twin'" in words(result)


def test_check_fails_for_too_few_microphones(command):
    Path('three.csv').write_text('id,x,y,z\na,0,0,0\nb,3,0,0\nc,0,3,0\n')
    result = command('check --array three.csv')
    assert (result.status, 'microphones' in result.out + result.err) == (1, True)


def test_the_map_shows_the_bound_at_the_right_place(command, drawn):
    flags = '--delay-stddev 2e-5 --plane y=1 --extent -2 8 0 4'
    result = command(f'check --array room.csv --plot map.svg {flags}')
    assert result.status == 0
    assert any('y = 1 m' in text for text in texts('map.svg'))
    image = drawn[0].axes[0].images[-1]
    assert (list(image.get_extent()), image.origin) == ([-2, 8, 0, 4], 'lower')
    values = image.get_array()
    row, column = 7, 25
    point = [-2 + 10 * (column + 0.5) / values.shape[1], 1, 4 * (row + 0.5) / values.shape[0]]
    offsets = point - np.genfromtxt('room.csv', delimiter=',', skip_header=1)[:, 1:]
    jacobian = np.column_stack([offsets / np.linalg.norm(offsets, axis=1)[:, None], np.ones(8)])
    variance = np.linalg.inv(jacobian.T @ jacobian)[:3, :3].trace()
    assert values[row, column] == pytest.approx(2e-5 * 343 * math.sqrt(variance))


def test_the_map_marks_ambiguity_and_what_the_priors_rule_out(command, drawn):
    command('check --array uma8 --plot open.svg --plane x=0.2')
    assert any(text.startswith('ambiguous') for text in texts('open.svg'))
    command('check --array uma8 --plot above.svg --plane x=0.2 --half-space 0 0 1')
    assert 'ruled out by the priors' in texts('above.svg')


@pytest.mark.parametrize('flags', ['--extent 0', '--extent 1 2', '--dimension 2 --plane x=0'])
def test_a_map_that_makes_no_sense_is_refused(command, drawn, flags):
    result = command(f'check --array room.csv --plot map.png {flags}')
    assert (result.status, drawn) == (1, [])


def test_the_default_plane_is_off_a_flat_board_or_at_the_known_height():
    assert choose_plane(Localizer(preset('uma8')), None, None).offset > 0.1
    assert choose_plane(Localizer(preset('uma8'), source_height=-2), None, None).offset == -2


@pytest.mark.parametrize(
    ('prior', 'lowest', 'highest'),
    [
        ({'half_space': [0, 0, -1]}, -2, -0.1),
        ({'max_range': 0.3}, 0.01, 0.3),
        ({'bounding_box': [-1, -1, 3, 1, 1, 4]}, 3, 4),
    ],
)
def test_the_default_plane_is_one_that_the_priors_allow(prior, lowest, highest):
    assert lowest < choose_plane(Localizer(preset('uma8'), **prior), None, None).offset < highest


def test_the_run_plot_has_every_part_and_ids_stay_text(locate, drawn):
    name = r'$\bad{$<b>'
    for path, old, new in (('room.csv', '\na,', f'\n{name},'), ('frames.csv', ',a,', f',{name},')):
        Path(path).write_text(Path(path).read_text().replace(old, new))
    Path('frames.csv').write_text(Path('frames.csv').read_text() + '3,,,,,,,,\n')
    result = locate('--truth truth.csv --plot run.svg')
    trusted = [[float(row['x']), float(row['y'])] for row in result.rows if row['status'] == 'ok']
    label = f'ok ({len(trusted)})'
    expected = {
        name,
        label,
        'truth',
        'rejected (1)',
        'Position error (m)',
        'Condition number of the Jacobian',
    }
    assert expected <= set(texts('run.svg'))
    top = drawn[0].axes[0]
    (dots,) = (item for item in top.get_children() if item.get_label() == label)
    assert dots.get_xydata().tolist() == trusted
    assert len(top.collections[1].get_paths()) == len(trusted)  # an ellipse each


@pytest.mark.parametrize('flags', ['', '--dimension 2', '--source-height 1'])
def test_a_small_board_with_no_truth_can_be_drawn(command, drawn, flags):
    command('simulate --array respeaker_4mic --frames 20 --dropout-probability 0.1 -o f.csv')
    assert command(f'locate f.csv --array respeaker_4mic --plot run.png {flags}').status == 0
    assert Path('run.png').read_bytes().startswith(b'\x89PNG')
    assert np.ptp(drawn[0].axes[0].get_xlim()) < 100


def test_a_long_run_is_thinned_evenly_and_keeps_its_rare_frames(tmp_path, drawn):
    localizer = Localizer(preset('uma8'))
    plot = RunPlot([Pipeline(localizer)], tmp_path / 'run.png')
    estimate = localizer.locate(np.zeros(7))
    for index in range(20_000):
        result = Rejection('bad') if index == 12_345 else estimate
        plot.add(Outcome(Frame(index * 10**9), result, localizer.array), None)
    plot.draw()
    usual, rare = (line.get_xdata() for line in drawn[0].axes[2].lines)
    assert 500 <= len(usual) <= 1000
    assert usual[-1] > 19_900
    assert list(rare) == [12_345]


def test_check_says_and_draws_where_azimuth_zero_is(command, drawn):
    text = words(command('check --array respeaker_4mic --plot map.png'))
    assert 'azimuth 0 is towards m2' in text
    assert 'm0 is 1, m1 is 2' in text
    labels = {label.get_text(): label for label in drawn[0].axes[2].texts}
    for name, angle in (('m2\nch 3', '0°'), ('m3\nch 4', '90°'), ('m1\nch 2', '-90°')):
        microphone, number = np.array(labels[name].xy), np.array(labels[angle].get_position())
        np.testing.assert_allclose(microphone / 0.032, number / np.hypot(*number), atol=1e-9)


def test_zero_turns_with_the_board_and_channels_follow_the_file(command):
    Path('node.yaml').write_text(
        '/**: {ros__parameters: {array.preset: respeaker_4mic, array.rpy: [0.0, 0.0, 1.745]}}\n'
        'audio_frontend: {ros__parameters: {audio.channels: [3, 2, 1, 0]}}'
    )
    text = words(command('check --array node.yaml'))
    assert "'m1' is at an azimuth of 10 degrees" in text
    assert 'm0 is 3, m1 is 2' in text


def test_a_microphone_near_the_middle_is_no_landmark(command):
    Path('a.csv').write_text('id,x,y\nmid,0.1,0\na,1,1\nb,-1,2\nc,-1,-1\nd,1,-2\n')
    assert "'a' is at an azimuth of 46" in words(command('check --array a.csv'))


def test_an_upright_line_can_be_drawn(command, drawn):
    Path('a.csv').write_text('id,x,y,z\n' + ''.join(f'm{z},0.1,0.7,{z}\n' for z in range(6)))
    assert command('check --array a.csv --plot map.png').status == 0
    assert 1 < np.ptp(drawn[0].axes[2].get_xlim()) < 20


@pytest.mark.parametrize(('count', 'span', 'named'), [(8, 3, 8), (8, 30, 0), (32, 3, 0)])
def test_names_that_would_overlap_are_left_out(count, span, named):
    axes = pytest.importorskip('matplotlib.figure').Figure().subplots()
    array = MicrophoneArray(np.random.default_rng(0).random((count, 2)))
    draw_microphones(axes, array, [0, 1], span)
    assert len(axes.texts) == named


def test_a_wild_estimate_does_not_shrink_the_view_nor_regions_hide_it(tmp_path, drawn):
    localizer = Localizer(MicrophoneArray([[0, 0], [4, 0], [4, 3], [0, 3], [1, 1]]))
    estimate = localizer.locate(np.linalg.norm(localizer.array.positions - 2, axis=1) / 343)
    wild = dataclasses.replace(
        estimate, position=np.ones(2) * 1e3, candidates=np.ones((1, 2)) * 1e3
    )
    plot = RunPlot([Pipeline(localizer)], tmp_path / 'run.png')
    for index in range(300):
        plot.add(Outcome(Frame(index), wild if index == 7 else estimate, localizer.array), None)
    plot.draw()
    assert np.ptp(drawn[0].axes[0].get_xlim()) < 10
    assert len(drawn[0].axes[0].collections[1].get_paths()) == 100


@pytest.mark.parametrize(('huge', 'top'), [(1, 10), (30, 1e5)])
def test_huge_bounds_do_not_take_all_the_colours(huge, top):
    figure = pytest.importorskip('matplotlib.figure').Figure()
    errors = np.append(np.linspace(1, 10, 100 - huge), [1e12] * huge).reshape(10, 10)
    _draw_errors(figure, figure.subplots(), Plane(2, 0, (0, 1, 0, 1)), errors)
    assert figure.axes[0].images[-1].norm.vmax == pytest.approx(top, rel=0.1)
