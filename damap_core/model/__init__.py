"""The signal model: settings, the array, observations, the polar-delay grid and paths."""
