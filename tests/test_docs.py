"""The documentation's code runs, and prints what the pages quote."""

import doctest
import importlib
import inspect
import pkgutil
import re
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from support import FAMILIES

import lindreg

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(python|text)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def squeezed(text):
    return " ".join(text.split())


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p)], ids=lambda page: page.name)
def test_code_and_quoted_output(page, tmp_path, monkeypatch, capsys):
    if page.stem == "small_samples":
        pytest.importorskip("arviz_stats")
    monkeypatch.chdir(tmp_path)
    namespace, printed = {"__name__": page.stem}, ""
    for language, content in blocks(page):
        if language == "python":
            exec(compile(content, page.name, "exec"), namespace)
            printed = capsys.readouterr().out
            plt.close("all")
        else:
            assert squeezed(content) in squeezed(printed)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for path, anchor in re.findall(r"\]\(([^):#]*)#?([^):]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_every_family_and_property_is_listed():
    text = (ROOT / "docs" / "families.md").read_text("utf-8")
    assert [
        name for name in (*FAMILIES, *lindreg.properties.__all__) if f"`{name}" not in text
    ] == []


def test_ci_runs_the_readme_test_command():
    (command,) = re.findall(r"^python3 -m venv .*pytest.*", PAGES[0].read_text("utf-8"), re.M)
    assert command in (ROOT / ".ci" / "run").read_text()


@pytest.mark.parametrize(
    "name", ["lindreg", *(m.name for m in pkgutil.walk_packages(lindreg.__path__, "lindreg."))]
)
def test_docstring_examples(name):
    module = importlib.import_module(name)
    for call, package in (("fit_bayes", "arviz_stats"), ("to_marginaleffects(", "marginaleffects")):
        if call in inspect.getsource(module):
            pytest.importorskip(package)
    assert not doctest.testmod(module, optionflags=doctest.NORMALIZE_WHITESPACE).failed


def test_main_names_have_examples_and_families_have_sources():
    for name in lindreg.__all__:
        if callable(own := getattr(lindreg, name)):
            assert ("References" if hasattr(own, "family") else ">>>") in own.__doc__, name


@pytest.mark.parametrize(
    ("script", "expected"),
    [
        ("quickstart", "Log-Likelihood: -5448.002"),
        ("reproduce_papers", "-2 log L 439.0 407.9158"),
        ("reliability_report", "22796.95 h, at least 15199.39"),
        ("trial_extrapolation", "test - standard -0.02 0.07"),
        ("new_family_paper 2", "PowerLindley -413.35 8.18"),
        ("clinical_prediction", "auto_fit"),
        ("competing_risks", "Progression within 20 years: 12.6%"),
        ("hazard_shapes", ""),
        ("dask_parquet", "No. Observations: 200000"),
    ],
)
def test_examples(script, expected, tmp_path):
    name, *arguments = script.split()
    if name == "new_family_paper":
        pytest.importorskip("arviz_stats")
    command = [sys.executable, ROOT / "examples" / f"{name}.py", *arguments]
    done = subprocess.run(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True, check=True)
    assert expected in squeezed(done.stdout)
    if (page := ROOT / "docs" / "jobs" / f"{name}.md").exists():
        # The simulation study is run smaller here, and a posterior's digits vary by processor.
        quoted = [text for _, text in blocks(page) if not re.search("coverage|Posterior", text)]
        assert quoted and all(squeezed(text) in squeezed(done.stdout) for text in quoted)
        assert set(re.findall(r"images/(\w+.png)", page.read_text("utf-8"))) == {
            p.name for p in tmp_path.iterdir()
        }
