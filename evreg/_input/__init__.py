"""Formulas and validation: from what users pass to one checked sample."""
