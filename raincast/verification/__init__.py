"""Scores, baselines and their uncertainty."""
