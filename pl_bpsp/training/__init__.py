"""Ways to find good angles. Their heavy imports load when they first train."""
