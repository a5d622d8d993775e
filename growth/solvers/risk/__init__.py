"""The growth model under risk: collocation in capital and, where shocks have dates, in time."""
