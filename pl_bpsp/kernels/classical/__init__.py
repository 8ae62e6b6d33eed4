"""Run the inner loops of the classical methods and bounds."""
