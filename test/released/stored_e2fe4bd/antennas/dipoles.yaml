carrier_hz: 5.8e9
positions_m: [[0, 0, 0], [0.026, 0, 0], [0.013, 0.03, -0.01]]
element: dipole
mounting: {z_axis: [0, 0, -1], x_axis: [0, 1, 0]}
