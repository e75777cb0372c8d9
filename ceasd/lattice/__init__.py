"""Links as data: their layouts, checks, means and generation. Nothing here fixes a gauge."""
