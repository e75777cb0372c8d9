"""Searches for the best copy: their options, their driver and their results."""
