"""The page's benchmark."""
