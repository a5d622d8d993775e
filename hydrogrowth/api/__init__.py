"""`Study` and its verbs, and the results that they return: thin calls to the layers below."""
