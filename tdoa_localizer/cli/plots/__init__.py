"""Pictures. Matplotlib is optional, and imported on use."""

from .figures import check_picture_name
from .map_plot import choose_plane, draw_map
from .run_plot import RunPlot

__all__ = ['RunPlot', 'check_picture_name', 'choose_plane', 'draw_map']
