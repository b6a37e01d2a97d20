"""The part of the channel that is no path."""
