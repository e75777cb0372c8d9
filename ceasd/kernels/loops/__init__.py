"""The loops over sites, and the passes that make an iteration."""
