"""Measurements on fixed links. SciPy is imported only when it is used, since that is slow."""
