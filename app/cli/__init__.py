"""The `damap` command."""
