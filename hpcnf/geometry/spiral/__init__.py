"""Planar spiral scans."""
