"""What differs between a small board, microphones around a room, and recorders in a field."""

from __future__ import annotations

from dataclasses import dataclass, replace

# Seconds that sound needs to cross an array. From half a metre of air on, echoes make correlation
# peaks of their own. From about 30 m on, the array is taken to be outdoors.
_ROOM_CROSSING, _FIELD_CROSSING = 1.5e-3, 0.08
# The work for a noise covariance grows with the cube of the channels. More are searched by pairs.
_MAX_COMPACT_CHANNELS = 40


@dataclass(frozen=True)
class Profile:
    """How the front end treats one kind of array. The defaults are those of a board."""

    # Delays can exceed an STFT step, echoes make correlation peaks of their own, and sources are
    # too near for plane waves.
    is_spread: bool = False
    # The array is outdoors. Each channel has its own recorder, which may start late or drop out.
    is_wide: bool = False
    # The cells of the strongest source are masked out of the mixture before it is timed.
    masks_strongest: bool = False
    # The default window in slices, and how many of the longest hops fit in it.
    window_slices: int = 32
    hops_per_window: int = 1
    # Multiplies the rate at which an adaptive hop gives frames.
    update_rate: float = 1.0
    # A time-frequency cell with this coherence belongs wholly to one source.
    own_coherence: float = 0.3
    # The share by which wind changes travel times.
    wind_error: float = 0.0


BOARD = Profile()
ROOM = Profile(
    is_spread=True,
    window_slices=40,  # the direct sound is weaker, and takes longer to gather
    hops_per_window=2,
    own_coherence=0.2,  # echoes leave little coherence between distant microphones
)
# A breeze of 2 m/s changes travel times by 0.5 %.
FIELD = replace(ROOM, is_wide=True, wind_error=0.005)


def choose_profile(
    crossing: float, max_lag: float = 0.0, count: int = 0, several_sources: bool = False
) -> Profile:
    """Return the profile of an array that sound crosses in `crossing` seconds.

    Args:
        max_lag: the longest lag searched. Large stated errors let echoes into a board's lags too.
        count: of the microphones.
        several_sources: whether sources that sound together must be told apart.
    """
    is_spread = max(crossing, max_lag / 2) > _ROOM_CROSSING or count > _MAX_COMPACT_CHANNELS
    profile = FIELD if crossing > _FIELD_CROSSING else ROOM if is_spread else BOARD
    if not several_sources:
        return profile
    # Each source is alone only for moments, and a tracker confirms it sooner from many rough
    # frames than from a few good ones.
    if profile.is_spread:
        return replace(profile, masks_strongest=True, hops_per_window=4)
    return replace(profile, masks_strongest=True, update_rate=7.0)
