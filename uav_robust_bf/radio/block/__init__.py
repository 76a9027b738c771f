"""The GNU Radio block that applies the weights to the users' samples.

`uav-bf radio install` copies this folder out as the package `uav_bf_radio`. So its imports are
relative, and it needs only NumPy, pyzmq and, in `beamformer` and `usrp`, GNU Radio.
"""
