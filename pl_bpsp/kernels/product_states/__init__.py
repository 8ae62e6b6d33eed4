"""Take the steps of the training `MeanField`: glide, flip, and merge two restarts."""
