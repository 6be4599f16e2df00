"""What every solver shares: options, the start, random streams, the clock and the result."""
