"""The mathematics of a far field that methods, probes and figures share."""
