"""The transform of a plane-rectangular scan."""
