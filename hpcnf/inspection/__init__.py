"""What an archive or a result holds, as the plain data that `hpcnf inspect` shows."""
