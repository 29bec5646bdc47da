"""The transform of a planar spiral scan, by optimal sampling interpolation (Bevilacqua et al.)."""

MOST_ITERATIONS = 80
"""Of the correction of samples that missed their points. Each keeps two fields in memory."""
