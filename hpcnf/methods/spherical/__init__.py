"""The steps that the two spherical methods share."""
