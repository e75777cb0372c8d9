"""Fourier acceleration: the transforms, and the tables that they need."""
