"""Intervals, tests and derived effects from a fitted method."""
