"""From the files of one measurement to a checked archive."""
