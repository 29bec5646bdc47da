"""The transform of a cylindrical scan, by its expansion in cylindrical waves."""
