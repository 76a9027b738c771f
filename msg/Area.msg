# Polygons of one kind on the map.

uint8 FENCE=0            # the area to stay inside
uint8 NO_FLY_ZONE=1
uint8 HIGH_GROUND=2      # this and the next three are keep-outs, with their sideways margin
uint8 TALL_BUILDING=3
uint8 NO_TERRAIN_DATA=4
uint8 ABOVE_CEILING=5    # the vehicle would be more than max_height_m above the ground
uint8 BUILDING=6         # footprints, whatever their height

uint8 kind
string label
uint32[] ring_sizes  # the number of corners in each ring; outlines run anticlockwise, holes clockwise
float32[] corners_m  # of one ring after another, as east, north, east, north, ...
