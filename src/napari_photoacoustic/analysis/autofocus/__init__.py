"""The parts of `focus`: what to look at, how to measure it, and when to believe the result."""
