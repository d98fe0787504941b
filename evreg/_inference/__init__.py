"""Intervals, tests and simulation, each for a batch of fits."""
