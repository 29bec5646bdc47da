"""The job file: its tables, the quantities in them, and the defaults that follow from the scan."""
