"""The shapes of scan. Each has a folder, which holds all that sets it apart from the others."""
