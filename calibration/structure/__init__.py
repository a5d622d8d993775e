"""Reading a SAM as a model: who produces, buys and pays what, and from which cells."""
