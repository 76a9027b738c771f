"""The GNU Radio block. `uav-bf radio install` copies this folder out as `uav_bf_radio`.

So its imports are relative, and it needs only NumPy, pyzmq and, in `beamformer`, GNU Radio.
"""
