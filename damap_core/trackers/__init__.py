"""Every channel tracker, and the registry that names them."""
