"""The pictures in a report, a plan and a comparison."""
