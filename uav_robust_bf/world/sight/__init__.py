"""Line of sight between the vehicle and the regions in which users may stand."""
