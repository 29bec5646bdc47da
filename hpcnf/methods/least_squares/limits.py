"""What the fit can take, and how it fills in the rest."""

DEEPEST = 32.0
"""The largest range of z, in wavelengths."""

WIDEST_STEP = 0.5005
"""The largest step at which samples tell plane waves apart, in wavelengths along the plane."""

LARGEST_PERIOD = 4.0
"""The longest side of a period that a job may state, over the scan's side."""

STEP = 0.4
"""The spacing of samples that are made up, in wavelengths along the plane."""
