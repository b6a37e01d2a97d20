"""The static site: the app's pages as plain files, played from recorded runs."""
