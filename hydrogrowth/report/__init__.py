"""Self-contained HTML reports, drawn from finished tables and plain data."""
