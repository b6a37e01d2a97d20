"""What surrounds the pages: the header, the sidebar, the state of a tab and its link."""
