"""What a page can save, and the menu that offers it."""
