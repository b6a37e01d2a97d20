"""The signal model: settings, responses, the polar-delay grid and paths."""
