"""Other packages' solvers beside ours on the recordings: `python -m benchmarks.peers`."""

from __future__ import annotations

import argparse
import importlib.metadata
import importlib.util
import runpy
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from tdoa_localizer.core import ArrayLike, ClsSolver, FloatArray, FrameError, Localizer

from .recordings import DATA_SETS, DataSet, add_recordings_option, percentile

# From a localizer, for its array and speed, and one frame of delays to a position.
Method = Callable[[Localizer, FloatArray], ArrayLike]
# From positions (k, n), delays (k,) that start with 0, and the speed of sound to a position.
Solver = Callable[[FloatArray, FloatArray, float], ArrayLike]

_INSTALL = 'pip install ".[benchmarks]" && pip install --no-deps opensoundscape==0.13.2'


def methods() -> dict[str, tuple[Method, tuple[int, ...]]]:
    """Return each method by its name, with the dimensions that it can solve in."""
    from pyroomacoustics.experimental import tdoa_loc

    # Its solvers need only NumPy and SciPy, but importing the package needs PyTorch and more.
    package = importlib.util.find_spec('opensoundscape')
    if package is None or package.origin is None:
        raise ModuleNotFoundError("No module named 'opensoundscape'")
    module = Path(package.origin).parent / 'localization' / 'localization_algorithms.py'
    soundscape = runpy.run_path(str(module))

    found: dict[str, tuple[Method, tuple[int, ...]]] = {
        'Localizer': (lambda localizer, delays: localizer.locate(delays).position, (2, 3)),
        'ClsSolver alone': (_given_what_was_heard(_cls), (2, 3)),
    }
    version = importlib.metadata.version
    for algorithm in ('least_squares', 'soundfinder', 'gillette'):
        name = f'OpenSoundscape {version("opensoundscape")} `{algorithm}`'
        found[name] = _given_what_was_heard(soundscape[f'{algorithm}_localize']), (2, 3)
    name = f'pyroomacoustics {version("pyroomacoustics")} `tdoa_loc`'
    found[name] = _given_what_was_heard(lambda points, *rest: tdoa_loc(points.T, *rest)), (3,)
    return found


def errors_of(method: Method, data_set: DataSet, root: Path) -> FloatArray:
    """Return the error on every frame with a truth; infinity where `method` gives no position."""
    errors = []
    for run in data_set.runs(root):
        for delays, truth in run.with_truth():
            try:
                position = np.ravel(method(run.localizer, delays))
            except (FrameError, np.linalg.LinAlgError):
                position = np.full_like(truth, np.nan)
            errors.append(data_set.error(run, position, truth))
    return np.array(errors)


def _cls(positions: FloatArray, delays: FloatArray, speed: float) -> FloatArray:
    return ClsSolver(positions).solve(speed * delays[1:]).position


def _given_what_was_heard(solver: Solver) -> Method:
    """Give `solver` only the microphones that have a delay, the first of them as reference."""

    def method(localizer: Localizer, delays: FloatArray) -> ArrayLike:
        heard = np.flatnonzero(np.isfinite(delays))
        positions, speed = localizer.array.positions[heard], localizer.settings.speed
        with warnings.catch_warnings():
            warnings.simplefilter('ignore', UserWarning)  # an answer counts, doubted or not
            return solver(positions, delays[heard] - delays[heard[0]], speed)

    return method


def main(arguments: Sequence[str] | None = None) -> None:
    """Print the table of errors."""
    parser = argparse.ArgumentParser(description=__doc__)
    add_recordings_option(parser)
    root = parser.parse_args(arguments).recordings
    if root is None or not root.is_dir():
        parser.error('give the folder of the recordings with --recordings or TDOA_RECORDINGS')
    try:
        found = methods()
    except ModuleNotFoundError as error:
        parser.error(f'{error}. Install the peers: {_INSTALL}')
    headings = [f'{each.name} ({"degrees" if each.by_bearing else "m"})' for each in DATA_SETS]
    print('Errors as median / 90th percentile / worst\n')
    print('| Method | ' + ' | '.join(headings) + ' |\n' + '| --- ' * (len(headings) + 1) + '|')
    for name, (method, dimensions) in found.items():
        cells = [name]
        for data_set in DATA_SETS:
            if data_set.dimension not in dimensions:
                cells.append('3D only')
                continue
            errors = errors_of(method, data_set, root)
            cells.append(' / '.join(f'{percentile(errors, share):.3g}' for share in (50, 90, 100)))
        print('| ' + ' | '.join(cells) + ' |', flush=True)


if __name__ == '__main__':
    main()
