"""Plane-polar scans."""
