"""The radiation integral as a plain sum: the slow reference for the other planar methods."""
