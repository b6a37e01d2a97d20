"""What the teaching pages and the replay file are made from. Nothing here needs a page."""
