"""The plots that the pages share."""
