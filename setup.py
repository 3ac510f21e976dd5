"""The root is the package, which pyproject.toml can only say with a list of every folder."""

from setuptools import find_packages, setup

setup(packages=["gridreserve", *(f"gridreserve.{name}" for name in find_packages())])
