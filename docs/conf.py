"""Build the manual with ``sphinx-build -W -b html docs build/html``."""

from pathlib import Path

import lindreg
import lindreg.sklearn

project = "lindreg"
release = lindreg.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc"]
html_theme = "pydata_sphinx_theme"
html_title = "lindreg"
html_show_copyright = html_show_sourcelink = False
html_theme_options = {"header_links_before_dropdown": 4, "navigation_with_keys": False}
html_sidebars = {"index": []}
default_role = "literal"
myst_heading_anchors = 3
autodoc_typehints = "none"
autodoc_inherit_docstrings = False
numpydoc_show_class_members = False
templates_path = ["_templates"]
exclude_patterns = ["_templates"]


def _section(title, module, names, template=None):
    option = f"   :template: {template}\n" if template else ""
    items = "".join(f"   {name}\n" for name in names)
    return (
        f"{title}\n{'-' * len(title)}\n\n.. currentmodule:: {module}\n\n"
        f".. autosummary::\n   :toctree: generated\n   :nosignatures:\n{option}\n{items}\n"
    )


def _reference():
    """List every public name, so that a new one cannot be left out."""
    public = {name: getattr(lindreg, name) for name in lindreg.__all__}
    classes = [name for name, value in public.items() if isinstance(value, type)]
    models = [name for name in classes if hasattr(public[name], "family")]
    functions = [name for name, value in public.items() if callable(value) and name not in classes]
    return "API reference\n=============\n\n" + "".join(
        [
            _section("Classes", "lindreg", sorted({*classes} - {*models}), "members.rst"),
            _section("Predictions", "lindreg._prediction.intervals", ["Prediction"], "members.rst"),
            _section("Functions", "lindreg", functions),
            _section("Models", "lindreg", models, "model.rst"),
            _section(
                "Distributions", "lindreg.distributions", lindreg.distributions.__all__, "law.rst"
            ),
            _section("Properties", "lindreg.properties", lindreg.properties.__all__),
            _section("Data sets", "lindreg.datasets", lindreg.datasets.__all__),
            _section("Other libraries", "lindreg.interop", lindreg.interop.__all__),
            _section("scikit-learn", "lindreg.sklearn", lindreg.sklearn.__all__, "members.rst"),
        ]
    )


def _with_script(app, name, source):
    """Show a job's whole script at the end of its page."""
    script = Path(__file__).parents[1] / "examples" / f"{name.removeprefix('jobs/')}.py"
    if name.startswith("jobs/") and script.exists():
        source[0] += f"\n## The script\n\n```python\n{script.read_text('utf-8')}```\n"


def _own_members_only(app, what, name, member, skip, options):
    """Leave out what is inherited from other libraries."""
    function = getattr(member, "fget", member)
    return (
        skip
        or what == "class"
        and not str(getattr(function, "__module__", "")).startswith("lindreg")
    )


Path(__file__).with_name("api.rst").write_text(_reference(), "utf-8")


def setup(app):
    app.connect("source-read", _with_script)
    app.connect("autodoc-skip-member", _own_members_only)
