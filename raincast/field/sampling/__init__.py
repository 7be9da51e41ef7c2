"""Samplers, their adaptation and convergence."""
