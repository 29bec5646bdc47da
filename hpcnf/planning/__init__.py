"""Where to measure: the work of `hpcnf plan`. Each shape's own design is in its folder of `hpcnf.geometry`."""
