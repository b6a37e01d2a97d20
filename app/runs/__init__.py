"""Runs and their messages. Nothing here knows a widget."""
