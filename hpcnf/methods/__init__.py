"""The transforms: arrays in, arrays out."""
