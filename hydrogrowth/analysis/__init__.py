"""A study as a differentiable function: its derivatives, and fits to targets."""
