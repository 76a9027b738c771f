"""Stage 1: each source's messages in, `estimation.samples` out.

An adapter has a `handlers` table with one function for each topic. A handler takes a message and
the time of its arrival, and returns a list of samples. Messages are duck-typed and no module here
imports ROS, so the nodes, the bag replay and the tests share the same adapters. A new source of
position goes here, as a module beside `ros.py`.
"""
