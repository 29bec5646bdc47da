"""What a result can hold at each frequency. Each output lays out one group of the result, and computes it."""
