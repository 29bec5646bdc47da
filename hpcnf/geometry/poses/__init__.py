"""Scans whose probe may stand anywhere, and point any way."""
