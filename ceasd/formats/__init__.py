"""Reads and writes files of links and of transformations. Nothing here knows of gauge fixing."""
