"""What is maximised, and the descent that climbs it."""
