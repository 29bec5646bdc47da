"""One frequency's way from the archive to the result: read, correct, transform, write the outputs."""
