"""What a recording is found to be, and how its frames are handed to a tracker."""
