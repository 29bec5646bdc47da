"""Non-uniform FFTs: Fourier series at arbitrary points, and their adjoints."""
