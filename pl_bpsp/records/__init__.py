"""What runs leave behind: solutions, results, histories and usage, their JSON and their display."""
