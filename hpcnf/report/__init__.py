"""What people read after a run: pictures, the summary table and the page."""
