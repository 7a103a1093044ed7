"""What every family shares: sampling, the check, results and saved fits."""
