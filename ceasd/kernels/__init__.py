"""Compiled site loops, and the tables that they need. Nothing here checks user input."""
