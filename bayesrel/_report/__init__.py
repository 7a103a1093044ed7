"""Results for people. No mathematics."""
