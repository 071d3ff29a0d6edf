"""`load_array`, `locate` and `track`: the command's results, for a Python program."""

from __future__ import annotations

from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from ..audio import AudioSettings
from ..core import Estimate, MicrophoneArray, Settings, check_names
from ..diagnostics import Finding
from ..io import notes_to
from ..pipeline import Rejection, TfSettings
from ..tracking import Track, TrackerSettings
from .inputs import Paths, by_array
from .options import ArrayArgument, Options, ReadingOptions
from .replay import AllRejectedError
from .runs import Locating, raise_all
from .tracking import Tracking, row_of

_Item = TypeVar('_Item')
_Arrays = ArrayArgument | Sequence[ArrayArgument]

_KEYWORDS = [
    *ReadingOptions.names(),
    *Settings.names(),
    *TfSettings.names(),
    *AudioSettings.names(),
    'frame_id',
]


@dataclass(frozen=True, eq=False)
class FrameResult:
    """What became of one frame: a row of `tdoa-localizer locate`.

    Attributes:
        stamp: nanoseconds; None where it could not be read.
        estimate: None where the frame was rejected.
        reason: why it was rejected, or the estimate's status in plain words.
        array: the microphones, where they were at `stamp`. Of a rejection, only their ids count.
    """

    stamp: int | None
    estimate: Estimate | None
    reason: str
    array: MicrophoneArray


class Results(Generic[_Item]):
    """An iterator that reads its input as results are asked for, and collects the warnings.

    If an input is damaged, all that could be read comes first, and then an `InputError`.
    """

    def __init__(
        self, run: Locating | Tracking, items: Generator[_Item, None, None], notes: list[Finding]
    ) -> None:
        self._run, self._items, self._notes = run, items, dict.fromkeys(notes)

    def __iter__(self) -> Iterator[_Item]:
        return self

    def __next__(self) -> _Item:
        with notes_to(self._notes.setdefault):
            return next(self._items)

    def close(self) -> None:
        """Stop reading."""
        self._items.close()

    @property
    def findings(self) -> list[Finding]:
        """The notes and warnings that the command would print, on what has been read so far."""
        return [*self._notes, *self._run.findings()]


def load_array(
    source: ArrayArgument, *, node: str | None = None, findings: list[Finding] | None = None
) -> MicrophoneArray:
    """Return the microphones of a preset, a geometry file or a parameter file.

    The array holds positions and ids alone. To use a file's settings and channels too, pass the
    file itself to `locate`, `track` or `Listener`.

    Args:
        source: a preset's name, or a file.
        node: the node to take from a parameter file that has several.
        findings: a list that gets the notes and warnings about the file.

    Raises:
        InputError: the file cannot be used. The message names it, and the cause.
    """
    with notes_to(([] if findings is None else findings).append):
        return Options(source, node=node).load_array().array


def locate(inputs: Paths, array: _Arrays, **settings: Any) -> Results[FrameResult]:
    """Return a result for each frame in tables, bags or sound, as `tdoa-localizer locate` does.

    Args:
        inputs: a file, folder or pipe, or a list of them.
        array: a preset's name, a geometry file, a parameter file or a `MicrophoneArray`; or a list
            with one for each input.
        settings: the command's flags as keywords, such as `half_space=(0, 0, 1)` or
            `poses='poses.csv'`. They win over the settings in a parameter file.

    Raises:
        ConfigurationError: a setting is unknown or cannot be used.
        InputError: a file cannot be used. The message names it, and the cause.
    """
    check_names(settings, _KEYWORDS)
    notes: list[Finding] = []
    with notes_to(notes.append):
        locating = Locating(by_array(inputs, {'array': array, **settings}, keep_order=True))
    return Results(locating, _frame_results(locating), notes)


def track(inputs: Paths, array: _Arrays | None = None, **settings: Any) -> Results[Track]:
    """Return a `Track` whenever a frame updates one: the rows of `tdoa-localizer track`.

    It takes the arguments of `locate`, and the tracker's settings too. Bags of estimates need no
    `array`. The inputs of several arrays are tracked together, in the order of their stamps.

    Raises:
        ConfigurationError, InputError: as for `locate`, and if every frame of an input is rejected.
    """
    check_names(settings, [*_KEYWORDS, *TrackerSettings.names()])
    notes: list[Finding] = []
    with notes_to(notes.append):
        tracking = Tracking(by_array(inputs, {'array': array, **settings}))
    return Results(tracking, _tracks(tracking), notes)


def _frame_results(locating: Locating) -> Generator[FrameResult, None, None]:
    for frame, result, array in locating.outcomes():
        estimate = None if isinstance(result, Rejection) else result
        yield FrameResult(frame.stamp, estimate, result.reason, array)
    # Rejected frames are results too, and each has its reason.
    raise_all([one for one in locating.failures if not isinstance(one, AllRejectedError)])


def _tracks(tracking: Tracking) -> Generator[Track, None, None]:
    yield from filter(None, map(row_of, tracking.updates()))
    raise_all(tracking.run.failures)
