"""Pictures. Matplotlib is optional, and imported on use."""

from .calibration_plot import draw_calibration
from .figures import check_picture_name
from .map_plot import choose_plane, draw_map
from .run_plot import RunPlot
from .track_plot import TrackPlot
