"""Files that hold little more than an array of signals."""
