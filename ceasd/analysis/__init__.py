"""From the samples of an ensemble to what a paper prints."""
