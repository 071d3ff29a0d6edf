"""One pass over all inputs, and the kind that locates their frames, each with its own array."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from ..audio import AudioSettings
from ..core import ConfigurationError
from ..diagnostics import Finding
from ..io import InputError, LocalFrame
from ..io.bags import DEFAULT_TOPIC
from ..pipeline import Outcome
from .inputs import ArrayInputs, Kind
from .options import SOUND_OPTIONS, TABLE_OPTIONS
from .replay import Replay


class Run:
    """What the outputs need to know of a pass over the inputs.

    Attributes:
        options, kinds: the first array's options, and the kinds of all inputs.
        frame_id, dimension: of all results.
        place: where on the Earth that frame is, if that is known.
        topic: where the first input's frames are, or would be, published.
        failures: why the run fails, although its results are worth having.
    """

    def __init__(self, groups: Sequence[ArrayInputs]) -> None:
        self.groups, self.options = groups, groups[0].options
        self.kinds = {kind for group in groups for kind in group.kinds}
        self.frame_id, self.dimension, self.topic = '', 3, DEFAULT_TOPIC
        self.place: LocalFrame | None = None
        self.failures: list[InputError] = []

    def progress(self) -> float:
        """Return the share of the inputs that has been read, as far as that is known."""
        raise NotImplementedError

    def findings(self) -> list[Finding]:
        """Return the warnings on the frames so far."""
        return []


class Locating(Run):
    """Locates the inputs of one array or of several. Making one reads the start of the first.

    The arguments are those of `Replay`.
    """

    def __init__(
        self, groups: Sequence[ArrayInputs], max_sources: int = 1, is_for_bag: bool = False
    ) -> None:
        super().__init__(groups)
        self.replays = [Replay(group, self.failures, max_sources, is_for_bag) for group in groups]
        names = [replay.name for replay in self.replays]
        for number, replay in enumerate(self.replays, 1):
            if names.count(replay.name) > 1:  # One file may hold the sound of several arrays.
                replay.name += f' (array {number})'
        first, *others = self.replays
        for other in others:
            _check_same_frame(first, other)
        self.frame_id, self.place = first.frame_id, first.place
        self.dimension = first.pipeline.localizer.dimension
        self.is_posed = any(replay.is_posed for replay in self.replays)
        self.has_one_input = not others and len(first.inputs) == 1
        self._warn_of_unused()
        self.topic = first.open().topic

    def outcomes(self) -> Iterator[Outcome]:
        """Yield each frame's outcome, one array after another."""
        for replay in self.replays:
            yield from (outcome for _, outcome in replay.outcomes(self.has_one_input))

    def progress(self) -> float:
        """Return the mean of the arrays' shares."""
        return sum(replay.progress() for replay in self.replays) / len(self.replays)

    def findings(self) -> list[Finding]:
        """Return the warnings on the frames so far. Of several arrays, each is named."""
        return [
            replace(finding, message=f'{replay.name}: {finding.message}')
            if len(self.replays) > 1
            else finding
            for replay in self.replays
            for finding in replay.log.findings()
        ]

    def _warn_of_unused(self) -> None:
        warn_if_given = self.options.warn_if_given
        if not self.is_posed:
            warn_if_given(['max_gap'], 'there are no poses')
        if Kind.SOUND not in self.kinds:
            for_sound = [name for name in AudioSettings.names() if name != 'latency']
            warn_if_given([*for_sound, *SOUND_OPTIONS], 'the input is no sound file')
        if Kind.TABLE not in self.kinds:
            warn_if_given(TABLE_OPTIONS, 'the input is no table')
        if self.kinds == {Kind.BAG}:
            warn_if_given(['sample_rate'], 'the input is no table or sound')
        if not any(replay.tf for replay in self.replays):
            warn_if_given(['tf_topic'], 'no TF is read')


def raise_all(failures: Sequence[InputError]) -> None:
    """Raise one error that names all `failures`, if there are any."""
    if failures:
        raise failures[0] if len(failures) == 1 else InputError('. '.join(map(str, failures)))


def _check_same_frame(first: Replay, other: Replay) -> None:
    """Raise unless the results of two arrays can stand in one table, or go to one tracker."""
    arrays = f'the arrays of {first.name} and {other.name}'
    if first.frame_id.lstrip('/') != other.frame_id.lstrip('/'):
        raise ConfigurationError(
            f'{arrays} are in different frames, {first.frame_id!r} and {other.frame_id!r}. Give '
            'their positions in one frame_id, or bring them into one `fixed_frame`'
        )
    if first.place != other.place:
        raise ConfigurationError(
            f'{arrays} have different origins, as an array in latitude and longitude has its own. '
            'Give their positions in metres from one origin'
        )
    if first.pipeline.localizer.dimension != other.pipeline.localizer.dimension:
        raise ConfigurationError(f'one of {arrays} is in 2D and one in 3D. Give `dimension`')
