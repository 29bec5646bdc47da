"""The plane-polar transform of Gregson et al."""
