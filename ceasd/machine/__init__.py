"""Threads, ranks, memory and files. Nothing here knows any physics."""
