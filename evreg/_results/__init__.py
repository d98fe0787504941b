"""What a fit can answer, and saving."""
