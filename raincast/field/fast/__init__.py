"""The log posterior and its gradient, as the fast sampler needs them.

Arrays here are (node, column), with time along the rows and column 0 for xi_0. An *element* is one node at one step.
They are float32 for the gradient, which only steers, and float64 for the density, which decides acceptance. The loops
serve both. A name `by_x` is the gradient of the log density with respect to x.
"""
