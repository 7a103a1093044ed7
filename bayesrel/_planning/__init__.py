"""Test planning: how much testing a claim needs, or which prior."""
