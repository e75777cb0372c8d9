"""The one road from links to a result, and the progress that is stored on the way."""
