"""The operators that make new copies from old ones, on arrays of numpy."""
