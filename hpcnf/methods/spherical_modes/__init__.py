"""The transform of a sphere by its modes, which is exact if the sphere is whole."""
