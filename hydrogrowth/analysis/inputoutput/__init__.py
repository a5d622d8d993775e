"""What the `io` and `regionalise` commands read, tabulate and report."""
