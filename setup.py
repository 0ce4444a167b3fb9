"""Stamps a package with the commit that it is built from. All else is in pyproject.toml."""

import runpy
from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py
from setuptools.command.sdist import sdist

COMMIT = runpy.run_path(str(Path(__file__).absolute().parent / "service/relay87/commit.py"))["commit"]() or ""


class BuildPy(build_py):
    def run(self):
        super().run()
        if not self.editable_mode:  # a checkout asks git, so as to follow it
            Path(self.build_lib, "relay87/commit.txt").write_text(COMMIT)


class Sdist(sdist):
    def make_release_tree(self, base_dir, files):
        super().make_release_tree(base_dir, files)
        Path(base_dir, "service/relay87/commit.txt").write_text(COMMIT)


setup(cmdclass={"build_py": BuildPy, "sdist": Sdist})
