"""The commands of `hydrogrowth`, a module each."""
