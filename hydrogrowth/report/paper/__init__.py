"""The LaTeX of a paper's folder: its tables, its figures and its appendix."""
