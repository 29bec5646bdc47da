"""Whole jobs: the job file, the work plan and the runners."""
