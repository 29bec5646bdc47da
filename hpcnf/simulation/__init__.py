"""Model antennas with exact fields, and the scans that measure them."""
