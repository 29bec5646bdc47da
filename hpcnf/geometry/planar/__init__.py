"""What all scans on or near a plane share."""
