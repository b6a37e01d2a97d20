"""A widget for each setting, and the presets."""
