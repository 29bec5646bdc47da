"""Plain typed data: geometries, scans, patterns and units. No I/O."""
