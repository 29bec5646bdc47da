"""Probe patterns, and their removal from a far field."""
