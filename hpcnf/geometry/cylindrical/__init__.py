"""Cylindrical scans."""
