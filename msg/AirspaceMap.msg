# The fence, and the keep-outs at the vehicle's present height. Latched, and sent when it changes.

std_msgs/Header header
Area[] areas
