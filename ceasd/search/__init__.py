"""The algorithms that search for the best copy. They know nothing of files or stored progress."""
