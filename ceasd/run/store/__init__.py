"""Stored progress: where it is kept, its files, and the migration of older ones."""
