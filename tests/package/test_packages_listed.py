"""pyproject.toml names each package by hand, and a wheel silently lacks any that it leaves out."""

import tomllib

from helpers import ROOT

NOT_INSTALLED = ("tests", "benchmarks", "docs", "build")


def test_pyproject_lists_every_folder_that_holds_source():
    tops = [
        folder
        for folder in ROOT.iterdir()
        if folder.is_dir() and folder.name not in NOT_INSTALLED and folder.name[0] != "."
    ]
    folders = {module.parent.relative_to(ROOT) for top in tops for module in top.rglob("*.py")}
    packages = {"gridchorus", *(".".join(["gridchorus", *folder.parts]) for folder in folders)}
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())
    listed = set(settings["tool"]["setuptools"]["packages"])
    assert packages == listed, "Correct `packages` under [tool.setuptools] in pyproject.toml."
