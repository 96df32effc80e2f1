"""Imports run down the layers, and the manual tells the truth."""

import ast
import importlib.util
import re
import shlex
from importlib import metadata

import pytest
from gnuradio import nrc
from gnuradio.nrc import cli
from gnuradio.nrc.studies.case import PARAMETERS
from support import ROOT

LAYERS = ["cli", "benchmarks", "studies", "plots", "flowgraphs", "blocks", "sim", "files", "core"]
SOURCE = ROOT / "python" / "nrc"
MODULES = [path for path in SOURCE.glob("*/**/*.py") if not path.name.startswith("qa_")]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def imports(path):
    package = ".".join(["gnuradio.nrc", *path.relative_to(SOURCE).parts[:-1]])
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def test_imports_run_down_the_layers():
    for path in MODULES:
        layer = LAYERS.index(path.relative_to(SOURCE).parts[0])
        for name in imports(path):
            parts = name.split(".")
            if parts[:2] == ["gnuradio", "nrc"]:
                assert parts[2] == "__version__" or LAYERS.index(parts[2]) >= layer, (path, name)
            elif parts[0] in ("gnuradio", "pmt"):
                assert LAYERS[layer] in ("benchmarks", "flowgraphs", "blocks"), (path, name)


def foreign_private_names(source):
    """Those that it imports, or reads on anything but itself. A subclass may use its base's."""
    for node in ast.walk(ast.parse(source)):
        names = []
        if isinstance(node, ast.ImportFrom):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.Attribute):
            names = [] if ast.unparse(node.value) in ("self", "cls", "super()") else [node.attr]
        elif isinstance(node, ast.Call) and ast.unparse(node.func) in ("getattr", "setattr"):
            names = [str(getattr(node.args[1], "value", ""))]
        yield from (name for name in names if re.fullmatch(r"_[^_]\w*", name))


def test_no_module_reads_anothers_underscored_names():
    sample = "from a import _b\nself._c._d\ngetattr(e, '_f')\ng.__name__"
    assert set(foreign_private_names(sample)) == {"_b", "_d", "_f"}
    allowed = {"_replace", "_asdict", "_fields", "_exit"}  # public in the standard library
    for path in MODULES:
        source = path.read_text()
        own = set(re.findall(r"(?:def |self\.)(_\w+)", source))
        assert set(foreign_private_names(source)) <= own | allowed, path


def test_only_simulated_blocks_can_see_the_truth():
    seeing = [
        p.stem
        for p in MODULES
        if p.parent.parent.name == "blocks" and any(".sim." in name for name in imports(p))
    ]
    assert all(re.search("channel|virtual_radio", name) for name in seeing), seeing


def test_gnu_radio_is_no_pip_dependency_and_versions_agree():
    assert not [r for r in metadata.requires("gr-nrc") if re.match(r"(gnuradio|pmt)\b", r)]
    assert metadata.version("gr-nrc") == nrc.__version__
    for name in ("CMakeLists.txt", "CITATION.cff"):
        assert f" {nrc.__version__}" in (ROOT / name).read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_snippets_run_its_commands_parse_and_its_links_hold(page):
    text, names = page.read_text(), {}
    for snippet in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(snippet, names)
    for command in re.findall(r"^(?:\./run|gr_nrc) (?!test|grc|python|--)(.*)", text, re.MULTILINE):
        assert cli._parse(shlex.split(command, comments=True)).run
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists(), target


def test_the_manual_names_every_public_name_event_and_parameter():
    manual = "".join(page.read_text() for page in PAGES)
    source = "".join(path.read_text() for path in MODULES)
    events = set(re.findall(r'report\(\s*"(\w+)"', source))
    assert len(events) > 20
    assert [
        n for n in [*nrc.__all__, *events, *PARAMETERS] if not re.search(rf"[`.]{n}\b", manual)
    ] == []
