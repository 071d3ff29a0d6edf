# One source, as known when it was last heard.
# Metres, radians and seconds, in the frame of the SourceTrackArray that holds it.

uint8 STATUS_OK=1            # position and velocity can be trusted within their covariances
uint8 STATUS_BEARING_ONLY=2  # the direction can be trusted, the distance cannot

# Counts from 1. One run of a tracker never gives an id twice.
uint32 id

# One of STATUS_*. Treat a value that you do not know as not OK.
uint8 status

# The status in plain words, for people; empty when it is OK.
string reason

# The stamps of its first and its newest estimate, and how many it has taken.
builtin_interfaces/Time first_heard
builtin_interfaces/Time last_heard
uint64 estimate_count

# The best point at last_heard, and its velocity. Covariances are row-major, and always finite.
geometry_msgs/Point position
float64[9] covariance
geometry_msgs/Vector3 velocity
float64[9] velocity_covariance

# The centroid of the array that heard it last, as it was then. Bearing and range start there.
geometry_msgs/Point centroid

# Unit vector towards the source, its covariance, and its root mean square error angle.
geometry_msgs/Vector3 bearing
float64[9] bearing_covariance
float64 bearing_stddev

# The bearing in degrees: counter-clockwise from +x, and up from the xy plane.
float64 azimuth_deg
float64 elevation_deg

# 95 % interval of the distance; range_max may be infinite.
float64 range_min
float64 range_max
