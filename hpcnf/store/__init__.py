"""Archives and results on disk. The only package that imports zarr."""
