"""The server's side of a run: who follows it, and how far it is computed."""
