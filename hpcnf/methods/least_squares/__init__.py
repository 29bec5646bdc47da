"""The least-squares fit of plane waves to samples at any positions (Wittmann, Alpert and Francis)."""
