"""One short declaration for each model, and the base class that takes data and fits."""
