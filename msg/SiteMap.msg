# The terrain and the buildings round the vehicle and its users, thinned for display. Latched, and
# sent when it changes.

std_msgs/Header header
Area buildings

# A square grid of heights. Without a terrain model, size is 0.
float64 west_m       # the place of the first sample
float64 south_m
float64 step_m
uint16 size          # samples along each side
float32[] heights_m  # rows from south to north, in the raster's own datum; NaN where it has no data
