"""The reference pages that are written from the code. Each module has `page()`, the text of the page of its name."""

GENERATED = ("api", "commands", "fields", "links", "settings")
