"""Sphinx settings. `make docs` runs every tutorial, and treats warnings as errors."""

import logging

import pl_bpsp

# Otherwise the plugin's notes on every job end up in the tutorial's output.
for name in ("qiskit", "qiskit_ibm_runtime.base_primitive", "stevedore"):
    logging.getLogger(name).setLevel(logging.WARNING)

project = "pl_bpsp"
version = release = pl_bpsp.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build", "tutorials/*.ipynb"]
default_role = "literal"
myst_heading_anchors = 2

html_theme = "furo"
html_title = project
html_show_copyright = False
html_static_path = ["_static"]
html_css_files = ["wide.css"]

autodoc_default_options = {"members": True, "exclude-members": "colour"}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True
napoleon_attr_annotations = False

sphinx_gallery_conf = {
    "examples_dirs": "../tutorials",
    "gallery_dirs": "tutorials",
    "filename_pattern": r"\.py$",
    "within_subsection_order": "FileNameSortKey",
    "capture_repr": (),
    "abort_on_example_error": True,
    "download_all_examples": False,
    "write_computation_times": False,
}
