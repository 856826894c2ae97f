"""Rehearsing an analysis on dummy arms, where the truth is known: there is no effect."""
