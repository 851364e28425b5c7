"""Code generation, random numbers, stepping and ensembles. Knows nothing of epidemics."""
