"""A file's arrays to a channel."""
