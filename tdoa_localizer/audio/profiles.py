"""What differs between a small board, microphones around a room, and recorders in a field."""

from __future__ import annotations

from dataclasses import dataclass, replace

# Seconds that sound needs to cross an array. From half a metre of air on, echoes make correlation
# peaks of their own. From about 30 m on, the array is taken to be outdoors.
_ROOM_CROSSING, _FIELD_CROSSING = 1.5e-3, 0.08


@dataclass(frozen=True)
class Profile:
    """How the front end treats one kind of array. The defaults are those of a board."""

    # Delays can exceed an STFT step, so each channel is shifted by its own delay.
    long_delays: bool = False
    # Echoes fall within the lags searched, so the geometry must choose among the peaks.
    echo_peaks: bool = False
    # Sources are far away compared with the array's size, so their delays must fit a plane wave.
    plane_waves: bool = True
    # The hop follows how fast the sources move, and a rough frame waits for more sound.
    adaptive_hop: bool = True
    # The cells of the strongest source are masked out of the mixture before it is timed.
    masks_strongest: bool = False
    # If the waveforms do not match, a bang is timed by its rise in level; or any onset is.
    times_bangs_by_rise: bool = False
    times_any_onset_by_rise: bool = False
    # Each channel has its own recorder, which may start late or drop out.
    separate_recorders: bool = False
    # The default window in slices, and how many of the longest hops fit in it.
    window_slices: int = 32
    hops_per_window: int = 1
    # Multiplies the rate at which an adaptive hop gives frames.
    update_rate: float = 1.0
    # Multiplies the false-alarm threshold of a lone steady source. On a board, diffuse noise
    # reaches 1.35 times the threshold a few times a minute.
    steady_margin: float = 1.4
    # A time-frequency cell with this coherence belongs wholly to one source.
    own_coherence: float = 0.6
    # The share by which wind changes travel times.
    wind_error: float = 0.0


BOARD = Profile()
ROOM = Profile(
    long_delays=True,
    echo_peaks=True,
    plane_waves=False,
    adaptive_hop=False,
    times_bangs_by_rise=True,  # indoors, a sound that swells is a voice and has no clear start
    window_slices=40,  # the direct sound is weaker, and takes longer to gather
    hops_per_window=2,
    steady_margin=1.0,
    own_coherence=0.2,  # echoes leave little coherence between distant microphones
)
# Distance smears the start of a bang, and a breeze of 2 m/s changes travel times by 0.5 %.
FIELD = replace(ROOM, times_any_onset_by_rise=True, separate_recorders=True, wind_error=0.005)


def choose_profile(crossing: float, max_lag: float = 0.0, several_sources: bool = False) -> Profile:
    """Return the profile of an array that sound crosses in `crossing` seconds.

    Args:
        max_lag: the longest lag searched. Large stated errors let echoes into a board's lags too.
        several_sources: whether sources that sound together must be told apart.
    """
    is_spread = max(crossing, max_lag / 2) > _ROOM_CROSSING
    profile = FIELD if crossing > _FIELD_CROSSING else ROOM if is_spread else BOARD
    if not several_sources:
        return profile
    # Each source is alone only for moments, and a tracker confirms it sooner from many rough
    # frames than from a few good ones.
    if profile.adaptive_hop:
        return replace(profile, masks_strongest=True, update_rate=10.0)
    return replace(profile, masks_strongest=True, hops_per_window=4)
