"""The data link: a transmitter and a receiver that carry datagrams through the beams.

Both programs run on GNU Radio's Python, so this folder needs only NumPy, pyzmq and GNU Radio.
docs/data-link.md describes them.
"""
