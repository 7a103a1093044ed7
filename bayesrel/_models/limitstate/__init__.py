"""Limit states: failure when a margin of uncertain variables falls below zero.

Read `model` and `family` first. `problem` maps standard normal scores to the margin. `form` finds
design points, and `closed_form` solves a linear margin of normal variables. `outcome` runs the
sampling in `estimation` and `subset`, and `quantiles` the posterior over uncertain parameters.
"""
