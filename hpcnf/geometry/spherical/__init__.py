"""Spherical scans."""
