"""Define vectors that hold one number for each of several restarts or shots, and their noise."""
