"""Which frames of TF hold the array, its microphones and the results."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from ..core import Declared, setting


@dataclass(frozen=True)
class TfSettings(Declared):
    """How TF is used."""

    fixed_frame: str | None = setting(
        str,
        None,
        'Give results in this TF frame, such as odom or map, at the stamp of each input. '
        'Unset: in the frame of the input.',
    )
    max_gap: float = setting(
        float,
        3.0,  # Odometry in a recording of Nav2 had gaps of up to 2.3 s.
        'The longest time without a transform that is interpolated across. A node waits as long '
        'for one.',
        group='tf',
        unit='s',
        minimum=1e-3,
        maximum=1e6,
    )

    @property
    def target(self) -> str:
        """`fixed_frame` as tf2 spells it; empty where it is unset."""
        return (self.fixed_frame or '').strip().lstrip('/')


@dataclass(frozen=True)
class Mounting:
    """The names that a pipeline looks up.

    Attributes:
        fixed_frame: of the results; empty for `frame_id`.
        frame_id: of the array's positions, and of the priors that move with it.
        is_stated: whether the user gave `frame_id`. If not, and with a `fixed_frame`, the first
            of `microphones` or else the header of each input names that frame.
        microphones: the frame of each; empty where their positions are given.
    """

    fixed_frame: str
    frame_id: str
    is_stated: bool = True
    microphones: Sequence[str] = ()

    @property
    def needs_tf(self) -> bool:
        """Whether anything is looked up."""
        is_fixed = self.is_stated and self.fixed_frame == self.frame_id.lstrip('/')
        return bool(self.microphones or (self.fixed_frame and not is_fixed))

    @property
    def output_frame(self) -> str:
        """The frame of the results."""
        return self.fixed_frame or (self.frame_id.lstrip('/') if self.needs_tf else self.frame_id)

    def array_frame(self, header_frame: str = '') -> str:
        """Return the frame that the array is in, for an input whose header names this one."""
        if self.is_stated or not self.fixed_frame:
            return self.frame_id.lstrip('/')
        named = self.microphones[0] if self.microphones else header_frame
        return named.lstrip('/') or self.frame_id

    def links(self, header_frame: str) -> list[tuple[str, str]]:
        """Return (target, source) for the array's pose, and then for each microphone in it."""
        own = self.array_frame(header_frame)
        return [(self.output_frame, own), *((own, name) for name in self.microphones)]
