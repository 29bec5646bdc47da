"""Text files: their encodings, lines, numbers and titles, and the general tables that people save."""
