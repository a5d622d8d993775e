"""Solving many draws of a model at once. They share first guesses, Jacobians and meshes."""
