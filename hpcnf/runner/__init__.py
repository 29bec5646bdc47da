"""Many frequencies on many ranks: the plan, the loop, progress and resuming. It knows no method or geometry."""
