"""A normal outcome: from priors to the posterior, from that to a boundary, and from that to rates.

Units are standard: one outcome has sd 1, and lower is better. With one arm the threshold is 0. Shapes are written
with R rows of designs, W prior weights, K components, P true values and M data sets. A size n need not be whole.
Compiled code checks no bounds and does not broadcast, so every argument must have the whole of its stated shape.
"""
