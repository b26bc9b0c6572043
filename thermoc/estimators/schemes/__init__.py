"""What to measure, and how often."""
