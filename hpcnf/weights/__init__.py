"""Building and checking a library of weighting functions, ahead of the jobs that use it."""
