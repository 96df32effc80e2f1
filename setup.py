"""What pyproject.toml cannot say: every folder is a package, and wheels hold no tests."""

from setuptools import find_packages, setup
from setuptools.command.build_py import build_py


class WithoutTests(build_py):
    def find_package_modules(self, package: str, package_dir: str) -> list[tuple[str, str, str]]:
        modules = super().find_package_modules(package, package_dir)
        return [module for module in modules if not module[1].startswith("qa_")]


setup(
    packages=["gnuradio.nrc", *(f"gnuradio.nrc.{name}" for name in find_packages("python/nrc"))],
    cmdclass={"build_py": WithoutTests},
)
