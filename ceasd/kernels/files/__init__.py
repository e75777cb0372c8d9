"""Loops over links as files store them: checks, means, checksums and byte orders."""
