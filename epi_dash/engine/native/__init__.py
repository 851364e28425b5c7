"""Everything that imports numba. Only the compiler process loads this package."""
