"""Which files were read, and writing results without losing anyone's files."""
