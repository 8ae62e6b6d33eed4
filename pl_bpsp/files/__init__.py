"""Instances in, and plans and exports out."""
