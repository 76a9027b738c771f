"""The users on the ground: their tracks and their heights."""
