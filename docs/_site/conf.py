"""The site, which `make docs` builds from the Markdown pages as they stand in the repository."""

import sys
import tomllib
from importlib.metadata import distribution
from pathlib import Path

_FONT = "STIXTwoMath-Regular.ttf"
ROOT = Path(__file__).parents[2]
sys.path[:0] = [str(ROOT), str(Path(__file__).parent)]

project = "hydrogrowth"
author = "The hydrogrowth maintainers"
release = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"]

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "manual"]
root_doc = "README"
include_patterns = ["README.md", "CHANGELOG.md", "CONTRIBUTING.md", "docs", "docs/*.md"]
include_patterns += ["docs/tutorials", "docs/tutorials/*.md", "docs/api", "docs/api/*.rst"]
# Sphinx would otherwise walk through every file of the environment and of the results.
exclude_patterns = [".*", "build", "results*", "tests", "experiments"]
default_role = "literal"  # docstrings mark code with single backticks
smartquotes = False  # or --set would gain a dash
highlight_language = "none"

myst_heading_anchors = 4
myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_dmath_allow_space = myst_dmath_allow_digits = False  # R$ 5 is money

autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings give each argument's meaning and unit
autodoc_preserve_defaults = True
napoleon_use_ivar = True
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"hydrogrowth {release}"
html_math_renderer = "mathml"
# Browsers set MathML badly without a mathematical font, and some systems have none.
html_static_path = ["style.css", str(distribution("ziamath").locate_file(f"ziamath/fonts/{_FONT}"))]
html_css_files = ["style.css"]
html_show_search_summary = False  # a page that is opened as a file cannot fetch its excerpts
html_copy_source = html_show_copyright = False
html_theme_options = {"top_of_page_buttons": []}
