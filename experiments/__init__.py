"""The bundled studies, the builders that make them, and example scripts."""
