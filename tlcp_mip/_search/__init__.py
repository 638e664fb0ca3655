"""What every solve shares: the frontier, the incumbents, the clock, and the dense search tree."""
