# What every slot's weights assume of the radio. Published once, and latched.

uint16 elements
float64 carrier_hz
float64[] fingerprint   # responses along six fixed rays, which tell one antenna from another
float64 response_error  # the most that calibration may leave
float64 lead_s          # how far each stamp lies after the attitude that was used
