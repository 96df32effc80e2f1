"""Keeps the blocks' tests out of wheels, which pyproject.toml cannot say."""

from setuptools import setup
from setuptools.command.build_py import build_py


class WithoutTests(build_py):
    def find_package_modules(self, package: str, package_dir: str) -> list[tuple[str, str, str]]:
        modules = super().find_package_modules(package, package_dir)
        return [module for module in modules if not module[1].startswith("qa_")]


setup(cmdclass={"build_py": WithoutTests})
