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
    "sphinx.ext.autosectionlabel",
    "sphinx.ext.napoleon",
    "sphinx_gallery.gen_gallery",
    "sphinx-mathjax-offline",  # The built pages then typeset their formulas without a network.
]
exclude_patterns = ["_build", "tutorials/*.ipynb"]
default_role = "py:obj"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autosectionlabel_prefix_document = True

html_theme = "furo"
html_title = project
html_show_copyright = False
html_static_path = ["_static"]
html_css_files = ["wide.css"]

autodoc_default_options = {"members": True, "exclude-members": "colour, dry_run, forecast, ansatz"}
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
    "reference_url": {"pl_bpsp": None},  # Names in the code link to the API reference.
    "remove_config_comments": True,
    "abort_on_example_error": True,
    "download_all_examples": False,
    "write_computation_times": False,
}


def skip_fields_of_named_tuples(app, what, name, member, skip, options):
    """Their class's docstring describes them, and their own says only which number they have."""
    return True if (member.__doc__ or "").startswith("Alias for field number") else None


def setup(app):
    app.connect("autodoc-skip-member", skip_fields_of_named_tuples)
