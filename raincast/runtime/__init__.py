"""Processes, compiled code, locks and safe writes."""
