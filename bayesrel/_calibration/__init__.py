"""Simulation-based calibration of every model, on both routes."""
