"""The transforms of spherical scans: modes, and plane-wave synthesis (Schoessow)."""
