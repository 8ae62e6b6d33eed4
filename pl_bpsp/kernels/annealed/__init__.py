"""Take the steps of the training `Annealed`, on a line or on any graph."""
