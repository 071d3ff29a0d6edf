"""What `calibrate` prints: each microphone, the residuals, and the findings."""

from __future__ import annotations

import numpy as np

from ..calibration import Calibration
from ..core import FloatArray
from ..diagnostics import Finding, Level
from .terminal import finding_text, printable


def summary_lines(result: Calibration) -> list[str]:
    """Return the summary."""
    used = int(np.isfinite(result.sources[:, 0]).sum())
    lines = [f'{len(result.sources)} sounds, {used} used']
    if used:
        lines[0] += (
            f'; {result.outlier_share:.0%} of the delays left out as outliers, '
            f'the rest good to {1e6 * result.delay_stddev:.3g} us'
        )
        lines += [*_table(result), *_figures(result)]
    findings = sorted(result.findings, key=lambda finding: -finding.level)
    return [*lines, *map(finding_text, findings)]


def pose_text(result: Calibration) -> str:
    """Return what the stated errors leave out, or '' if the microphones define the frame."""
    if not result.pose_stddev:
        return ''
    return (
        f'As a whole, the array may be {1e3 * result.pose_stddev:.0f} mm off, since only the given '
        'positions place it. The stddevs leave that out, and so does the covariance of every '
        'estimate and track: they are relative to the microphones, not to the room. To tie the '
        'array to the room, measure three microphones well and calibrate with those fixed.'
    )


def _median_size(residuals: FloatArray) -> float:
    """Return the median absolute residual in millimetres."""
    return 1e3 * float(np.median(np.abs(residuals)))


def _table(result: Calibration) -> list[str]:
    columns = {'id': [printable(name) for name in result.array.ids]}
    for axis, values in zip('xyz', result.array.positions.T):
        columns[f'{axis} (m)'] = _cells(values, 4)
    if np.isfinite(result.moves).any():
        columns['moved (mm)'] = _cells(1e3 * np.linalg.norm(result.moves, axis=1), 1)
    columns['stddev (mm)'] = _cells(1e3 * result.microphone_stddev, 1)
    if result.delay_offsets is not None and result.offset_stddevs is not None:
        columns['late (us)'] = _cells(1e6 * result.delay_offsets, 1)
        columns['stddev (us)'] = _cells(1e6 * result.offset_stddevs, 1)
    cells = [[heading, *column] for heading, column in columns.items()]
    padded = [[cell.rjust(max(map(len, column))) for cell in column] for column in cells]
    return ['  ' + '  '.join(row) for row in zip(*padded)]


def _cells(values: FloatArray, decimals: int) -> list[str]:
    return ['-' if np.isnan(v) else f'{round(v, decimals) + 0.0:.{decimals}f}' for v in values]


def _figures(result: Calibration) -> list[str]:
    lines = []
    if len(result.residuals_after):
        text = f'{_median_size(result.residuals_after):.1f} mm'
        if len(result.residuals_before):
            text = f'{_median_size(result.residuals_before):.1f} mm before, {text} after'
        lines.append(f'Residual:    {text} (median, on sounds left out of the fit)')
    if result.pose_stddev:
        lines.append(finding_text(Finding('pose', Level.OK, pose_text(result))))
    if result.speed_of_sound_stddev is not None:
        lines.append(
            f'Speed:       {result.speed_of_sound:.2f} ± {result.speed_of_sound_stddev:.2f} m/s'
        )
    return lines
