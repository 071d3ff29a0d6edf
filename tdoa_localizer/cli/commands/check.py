"""Say whether an array can localize, and map where."""

from __future__ import annotations

import argparse
import math
import re

from ...core import ConfigurationError, Settings
from ...diagnostics import describe_array
from ...io import Staging
from .. import flags
from ..plots import check_picture_name, choose_plane, draw_map
from ..terminal import finding_text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    flags.add_array(parser)
    parser.add_argument(
        '--plot',
        '-o',
        metavar='FILE',
        help='map the best possible position and bearing error: .png, .svg or .pdf',
    )
    parser.add_argument(
        '--plane',
        type=_plane,
        metavar='AXIS=METRES',
        help='of the map, such as z=1.5 or y=0 [default: level, at a height that suits the array]',
    )
    parser.add_argument(
        '--extent',
        type=flags.numbers,
        metavar='N,...',
        help='of the map in metres: how far it reaches from the centroid, or left,right,bottom,top',
    )
    flags.add_settings(parser, Settings, 'localizer')


def run(options: argparse.Namespace) -> None:
    """Print the findings, and draw the map if one is wanted."""
    loaded = flags.array_file(options)
    localizer = flags.localizer(options, loaded, is_quiet=True)
    if options.plot:
        check_picture_name(options.plot)
    elif options.plane or options.extent:
        raise ConfigurationError('--plane and --extent describe the map: add --plot FILE')
    plane = choose_plane(localizer, options.plane, options.extent)
    print(*map(finding_text, describe_array(localizer)), sep='\n', flush=True)
    if options.plot:
        with Staging([loaded.path]) as staging:
            draw_map(localizer, plane, staging.path(options.plot))


def _plane(text: str) -> tuple[int, float]:
    """Read 'z=1.5' as the index of the axis, and the offset."""
    match = re.fullmatch(r'\s*([xyz])\s*=\s*([-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?)\s*', text.lower())
    if not match or not math.isfinite(float(match[2])):
        raise argparse.ArgumentTypeError(f'expected an axis and metres, as in z=1.5, not {text!r}')
    return 'xyz'.index(match[1]), float(match[2])
