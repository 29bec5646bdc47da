"""Scans near a plane whose samples follow no pattern."""
