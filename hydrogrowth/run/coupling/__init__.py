"""Linking a river basin to a study's economy: each `basin` shock becomes ordinary shocks."""
