"""Reliability growth."""
