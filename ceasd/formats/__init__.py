"""Reads and writes files of links and of transformations. Nothing here fixes a gauge."""
