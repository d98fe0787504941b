"""One file for each algorithm. All work on a batch of standardized problems."""
