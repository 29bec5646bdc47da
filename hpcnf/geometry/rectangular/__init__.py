"""Plane-rectangular scans."""
