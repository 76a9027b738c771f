"""Where the vehicle may fly: keep-outs, the free space between them, routes and the way home.

Points are east and north in the site frame, and levels are heights in the terrain's datum, all in
metres.
"""
