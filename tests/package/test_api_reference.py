"""The docstrings' examples run, and the reference that is made from them is current."""

import doctest
import inspect
import runpy
from importlib import import_module

import pytest
from helpers import ROOT
from surface import HISTORY

import gridchorus

SCRIPT = runpy.run_path(str(ROOT / "docs/scripts/api_reference.py"))
PACKAGES = [path.parent for path in ROOT.glob("*/__init__.py")]
SOURCES = [*ROOT.glob("*.py"), *(path for folder in PACKAGES for path in folder.rglob("*.py"))]
WITH_EXAMPLES = sorted(
    ".".join(["gridchorus", *path.relative_to(ROOT).with_suffix("").parts]).removesuffix(
        ".__init__"
    )
    for path in SOURCES
    if ">>> " in path.read_text(encoding="utf-8")
)


def test_the_reference_is_current():
    page = SCRIPT["PAGE"].read_text(encoding="utf-8")
    assert page == SCRIPT["reference"](), "Run python docs/scripts/api_reference.py"


def test_the_reference_names_all_that_experts_may_use_of_the_history():
    page = SCRIPT["reference"]()
    assert [name for name in HISTORY.split() if f"`history.{name}`" not in page] == []


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_the_examples_in_docstrings_run(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    failed, tried = doctest.testmod(import_module(module), verbose=False)
    assert tried and not failed


@pytest.mark.parametrize("name", gridchorus.__all__)
def test_everything_public_has_a_docstring_and_all_but_errors_an_example(name):
    thing = getattr(gridchorus, name)
    assert thing.__doc__
    if not (inspect.isclass(thing) and issubclass(thing, Exception)):
        assert doctest.DocTestParser().get_examples(thing.__doc__)
        assert thing.__module__ in WITH_EXAMPLES
