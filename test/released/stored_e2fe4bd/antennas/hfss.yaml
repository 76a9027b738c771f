patterns: [port1.ffd, port2.ffd]
positions_m: [[-0.03, 0, 0], [0.03, 0, 0]]
polarisation: y
response_error: 0.1
