"""The log posterior and its gradient, as the fast sampler needs them.

Arrays here are (node, column), with time along the rows and column 0 for xi_0. They are float32 for the gradient,
which only steers, and float64 for the density, which decides acceptance. The loops serve both.
"""
