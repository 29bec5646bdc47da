"""Checks and figures computed from scans and patterns."""
