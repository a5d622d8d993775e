"""From solved scenarios to labelled results."""
