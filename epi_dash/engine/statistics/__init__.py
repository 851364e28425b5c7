"""Quantiles, means and histograms of many rows of numbers, without sorting them."""
