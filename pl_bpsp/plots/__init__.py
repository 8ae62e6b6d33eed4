"""Figures, of one result and of a sweep. No function here changes Matplotlib's settings."""
