"""How new copies are made from old ones."""
