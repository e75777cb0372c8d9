"""The commands ceasd and ceasd-run. Only this package prints."""
