"""The kinds of shock, by subject. Each is one class: its keys, checks, effect and doc line.

Nothing here loads JAX, so that a study file is read quickly.
"""
