"""What the fit can take."""

DEEPEST = 32.0
"""The largest range of z, in wavelengths."""

WIDEST_STEP = 0.5005
"""The largest step at which samples tell plane waves apart, in wavelengths along the plane."""
