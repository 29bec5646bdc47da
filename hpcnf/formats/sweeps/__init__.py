"""Scans that are saved as a network analyser's sweeps, one for each position."""
