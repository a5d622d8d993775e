"""Numerical methods that know no economics: collocation, Newton's method and continuation."""
