"""The one thing that pyproject.toml cannot say: where cffi finds the C."""

from setuptools import setup

setup(cffi_modules=["native/binding.py:builder"])
