"""The exact route's mathematics: NumPy and SciPy only."""
