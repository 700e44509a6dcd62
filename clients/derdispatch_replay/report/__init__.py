"""What a run leaves behind: a summary, every step as CSV, three figures and one page."""
