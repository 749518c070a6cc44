"""What the kernels are built from: compilation, vector arithmetic, records and root finding."""
