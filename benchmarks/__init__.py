"""Measurements of speed, memory and statistical behaviour. Each script prints its own figures."""
