"""What every kind of geometry file gives."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ...core import ArrayLike, ConfigurationError, MicrophoneArray
from ...core.geometry import Preset
from ..errors import InputError
from ..geodetic import LocalFrame
from ..text import check_decoded


@dataclass(frozen=True)
class Geometry:
    """An array, and what else its file says of it.

    Attributes:
        array: in 3D.
        board: how its sound card presents it.
        sample_format: of that card's raw samples, such as S16LE.
        local_frame: where on the Earth the array's frame is.
    """

    array: MicrophoneArray
    board: Preset | None = None
    sample_format: str | None = None
    local_frame: LocalFrame | None = None


def checked_array(
    path: str | Path, positions: ArrayLike, ids: Sequence[str] | None = None
) -> MicrophoneArray:
    """Return the array, or raise an `InputError` that names the file."""
    try:
        return MicrophoneArray(positions, ids and [check_decoded(name, str(path)) for name in ids])
    except ConfigurationError as error:
        raise InputError(f'{path}: {error}') from None
