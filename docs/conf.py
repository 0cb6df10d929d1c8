"""Build the manual with ``sphinx-build -W -b html docs build/html``."""

import re
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert

import lindreg
import lindreg.sklearn

project = "lindreg"
release = lindreg.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc"]
html_theme = "pydata_sphinx_theme"
html_title = "lindreg"
html_show_copyright = html_show_sourcelink = False
html_theme_options = {"header_links_before_dropdown": 4, "navigation_with_keys": False}
html_sidebars = {"index": [], "guide": []}
html_static_path, html_css_files = ["_static"], ["lindreg.css"]
# Browsers typeset MathML themselves, so the site needs no script from elsewhere.
html_math_renderer = "mathml"
myst_enable_extensions, myst_fence_as_directive = ["dollarmath"], ["math"]
default_role = "literal"
myst_heading_anchors = 3
autodoc_typehints = "none"
autodoc_inherit_docstrings = False
numpydoc_show_class_members = False
templates_path = ["_templates"]
exclude_patterns = ["_templates"]

_TASKS = {
    "Fit a model": "LifetimeModel LifetimeResults LGSE AGLD LEP LGLW load",
    "Choose and predict": "auto_fit fit_all compare average AveragedFit vuong_test plot_ttt",
    "Small samples": "PosteriorResults simulation_study Progressive stress_strength",
    "Several outcomes": "CompetingRisks MultiState MultiStateResults",
    "Extrapolate": "LifeTable",
    "Make a family": "Family Shape check_family plot_shapes "
    "exponentiated inverse marshall_olkin transmuted",
}


def _entries(module, names, template=None):
    option = f"   :template: {template}\n" if template else ""
    items = "".join(f"   {name}\n" for name in names)
    head = f".. currentmodule:: {module}\n\n.. autosummary::\n   :toctree: generated\n"
    return f"{head}   :nosignatures:\n{option}\n{items}\n" if items else ""


def _template(name):
    own = getattr(lindreg, name)
    return "model.rst" if hasattr(own, "family") else "members.rst" if isinstance(own, type) else ""


def _reference():
    """List every public name, so that a new one cannot be left out."""
    tasks = {title: names.split() for title, names in _TASKS.items()}
    listed = {name for names in tasks.values() for name in names}
    rest = [name for name in lindreg.__all__ if callable(getattr(lindreg, name))]
    tasks["The other families"] = [name for name in rest if name not in listed]
    sections = {
        title: "".join(
            _entries("lindreg", [name for name in names if _template(name) == own], own)
            for own in dict.fromkeys(map(_template, names))
        )
        for title, names in tasks.items()
    }
    sections["Fit a model"] += _entries(
        "lindreg._prediction.intervals", ["Prediction"], "members.rst"
    )
    sections["Several outcomes"] += _entries(
        "lindreg._states.prediction", ["StatePrediction"], "members.rst"
    )
    for title, name, template in (
        ("Distributions", "distributions", "law.rst"),
        ("Properties of a distribution", "properties", None),
        ("Data sets", "datasets", None),
        ("Other libraries", "interop", None),
        ("Other libraries", "sklearn", "members.rst"),
    ):
        own = _entries(f"lindreg.{name}", getattr(lindreg, name).__all__, template)
        sections[title] = sections.get(title, "") + own
    parts = (f"{title}\n{'-' * len(title)}\n\n{text}" for title, text in sections.items())
    return "API reference\n=============\n\n" + "".join(parts)


def _with_script(app, name, source):
    """Show a job's whole script at the end of its page."""
    script = Path(__file__).parents[1] / "examples" / f"{name.removeprefix('jobs/')}.py"
    if name.startswith("jobs/") and script.exists():
        source[0] += f"\n## The script\n\n```python\n{script.read_text('utf-8')}```\n"


def _own_members_only(app, what, name, member, skip, options):
    """Leave out what is inherited from other libraries."""
    function = getattr(member, "fget", getattr(member, "func", member))
    foreign = not str(getattr(function, "__module__", "")).startswith("lindreg")
    return skip or what == "class" and foreign


def _mathml(translator, node):
    # The converter leaves no space after an operator's name.
    text = re.sub(r"\\log (?=[^(])", r"\\log\\, ", node.astext())
    if isinstance(node, nodes.math_block):
        translator.body.append(f'<div class="math">{convert(text, display="block")}</div>')
    else:
        translator.body.append(convert(text))
    raise nodes.SkipNode


Path(__file__).with_name("api.rst").write_text(_reference(), "utf-8")


def setup(app):
    app.add_html_math_renderer("mathml", (_mathml, None), (_mathml, None))
    app.connect("source-read", _with_script)
    app.connect("autodoc-skip-member", _own_members_only)
