"""Projection, Voronoi cells and area weights."""
