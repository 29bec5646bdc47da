"""The formats of ranges and solvers, one module for each."""
