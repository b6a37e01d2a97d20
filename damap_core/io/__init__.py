"""Channel, result and scenario files."""
