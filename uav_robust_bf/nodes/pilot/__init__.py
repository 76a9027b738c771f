"""Short MAVLink status texts, which the pilot sees and hears in the ground station."""
