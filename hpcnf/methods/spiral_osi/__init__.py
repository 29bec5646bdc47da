"""The transform of a planar spiral scan, by optimal sampling interpolation (Bevilacqua et al.)."""
