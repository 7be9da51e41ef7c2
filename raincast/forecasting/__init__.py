"""Margins and field, joined: members, products, interpolation and the weather generator."""
