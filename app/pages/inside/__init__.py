"""The page "Inside a frame"."""
