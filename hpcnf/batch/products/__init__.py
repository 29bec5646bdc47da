"""What a result can hold at each frequency. Each product lays out its part and computes it."""
