"""The beamforming problem, the schemes that solve it, and the certificate that checks them."""
