"""From samples in any order to a checked scan with a known geometry."""
