"""Rerun the paper's Examples 6 and 7: `python -m benchmarks.paper [--plot FILE]`."""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from tdoa_localizer.core import FloatArray

from .baselines import InnerProductSdp, cfs, sum_mpr, uls
from .examples import EXAMPLES, Example, root_mean_square

# 10 log10(1 / sigma^2), for sigma from 3.2 m down to 1 mm.
LEVELS = (-10, 0, 5, 10, 15, 20, 30, 40, 50, 60)
BOUND = 'Cramér-Rao bound'
_STYLES = {
    'ULS': ('#999999', 'v'),
    'SDP-I': ('#e69f00', '^'),
    'CFS': ('#009e73', 's'),
    'SUM-MPR': ('#cc79a7', 'D'),
    'CLS': ('#0072b2', 'o'),
    'Localizer': ('#d55e00', 'x'),
}


def compare(example: Example, stddev: float, trials: int, seed: int = 0) -> dict[str, FloatArray]:
    """Return each method's errors in metres on the same trials; NaN where it gave no answer."""
    rows, sensors = example.differences(stddev, trials, seed), example.sensors
    covariance, sdp = np.eye(rows.shape[1]), InnerProductSdp(sensors)
    with warnings.catch_warnings():
        warnings.filterwarnings('ignore', 'Solution may be inaccurate')  # it counts all the same
        relaxed = np.array([sdp(row) for row in rows])
    positions = {
        'ULS': np.array([uls(sensors, row) for row in rows]),
        'SDP-I': relaxed,
        'CFS': np.array([cfs(sensors, row, covariance) for row in rows]),
        'SUM-MPR': np.array([sum_mpr(sensors, row, covariance) for row in rows]),
        'CLS': example.cls_positions(rows),
        'Localizer': example.pipeline_positions(rows, stddev),
    }
    return {name: example.errors(found) for name, found in positions.items()}


def _sweep(example: Example, trials: int, seed: int) -> dict[str, list[float]]:
    """Print one example's table as it is computed, and return its RMSE curves."""
    curves: dict[str, list[float]] = {name: [] for name in (BOUND, *_STYLES)}
    print(f'\n{example.name}: RMSE (median error) in metres, {trials} trials a row\n')
    print('| dB | sigma | ' + ' | '.join(curves) + ' |\n' + '| --- ' * (len(curves) + 2) + '|')
    for level in LEVELS:
        stddev = 10.0 ** (-level / 20)
        curves[BOUND].append(example.bound(stddev))
        cells = [f'{level}', f'{stddev:.3g}', f'{curves[BOUND][-1]:.3g}']
        for name, errors in compare(example, stddev, trials, seed).items():
            answered = errors[np.isfinite(errors)]
            curves[name].append(root_mean_square(answered))
            failures = len(errors) - len(answered)
            note = f', {failures} failed' if failures else ''
            cells.append(f'{curves[name][-1]:.3g} ({np.median(answered):.3g}{note})')
        print('| ' + ' | '.join(cells) + ' |', flush=True)
    return curves


def _draw(results: dict[str, dict[str, list[float]]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9.6, 4.2), constrained_layout=True)
    for axes, (title, curves) in zip(figure.subplots(1, len(results)), results.items()):
        axes.semilogy(LEVELS, curves[BOUND], 'k--', linewidth=1.2, label=BOUND, zorder=3)
        for name, (colour, marker) in _STYLES.items():
            style = {'color': colour, 'marker': marker, 'markersize': 5, 'fillstyle': 'none'}
            axes.semilogy(LEVELS, curves[name], linewidth=1.2, label=name, **style)
        axes.set(title=title, xlabel=r'$10\,\log_{10}(1/\sigma^2)$', ylabel='RMSE (m)')
        axes.grid(color='#e8e8e8')
    figure.axes[0].legend(frameon=False)
    figure.savefig(path, dpi=90)


def main(arguments: Sequence[str] | None = None) -> None:
    """Print both examples' tables and draw them."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument('--trials', type=int, default=1000, help='for each noise level')
    parser.add_argument('--seed', type=int, default=0)
    parser.add_argument('--plot', type=Path, default=Path('docs/images/paper.png'))
    options = parser.parse_args(arguments)
    if options.trials < 1 or not options.plot.parent.is_dir():
        parser.error('--trials must be positive, and the folder of --plot must exist')
    results = {example.name: _sweep(example, options.trials, options.seed) for example in EXAMPLES}
    _draw(results, options.plot)


if __name__ == '__main__':
    main()
