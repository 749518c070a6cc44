"""The hull of the highest-density set of a normal mixture that moves with the data y, and its expectations.

The mixture is an array of `posterior.Component` records. Throughout, x is the parameter, f the mixture's density, F its
distribution function and g = log f. The steps are:

1. `inflections` of g, between any two of which it turns at most once;
2. its `modes` and dips, which cut it into monotone branches;
3. each branch's `crossings` of a level, and the level at which the set above it has 95% of the mass (`hull`);
4. a `trace` of the hull over y, in cubic `pieces`;
5. the `expectation` along that trace.

`one_arm` and `difference` are the ways in.
"""
