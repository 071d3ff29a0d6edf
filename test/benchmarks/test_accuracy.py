"""The targets of benchmarks/accuracy.py, on fewer trials."""

import pytest

from benchmarks import accuracy


def missed(figures):
    figures = list(figures)
    assert figures
    return [str(figure) for figure in figures if not figure.is_met]


@pytest.mark.parametrize(
    ('scenario', 'trials'),
    [
        (accuracy.paper_examples, 500),
        (accuracy.small_cube, 500),
        (accuracy.coverage, 200),
        (accuracy.one_outlier, 120),
        (accuracy.boards, 200),
        (accuracy.low_sources, 200),
        (accuracy.setup_errors, 400),
    ],
)
def test_simulated_targets(scenario, trials):
    assert not missed(scenario(trials))


@pytest.mark.parametrize('scenario', accuracy.RECORDED)
def test_recorded_targets(scenario, recordings):
    assert not missed(scenario(recordings))
