"""A time series to its maxima, its peaks and its length of record."""
