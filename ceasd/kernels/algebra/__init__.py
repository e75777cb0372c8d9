"""Vectors, complex numbers and groups, with one site in each lane."""
