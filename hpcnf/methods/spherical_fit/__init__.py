"""The fit of spherical waves to readings at any places, by a probe in any pose."""
