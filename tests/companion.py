"""GNU Radio Companion without its window: what it does to a flowgraph as a user edits it."""

import functools
import tempfile
from pathlib import Path
from unittest import mock

import pytest
import yaml
from gnuradio import gr
from gnuradio.grc.core import Constants
from gnuradio.grc.core.platform import Platform
from support import ROOT

EXAMPLES = ROOT / "examples"
RELEASED = ROOT / "tests" / "stored" / "flowgraphs-1.0"
BOTH_VERSIONS = pytest.mark.parametrize(
    "folder", [EXAMPLES, pytest.param(RELEASED, marks=pytest.mark.slow)], ids=["today", "released"]
)


def read(path):
    return yaml.load(Path(path).read_text(), getattr(yaml, "CSafeLoader", yaml.SafeLoader))


@functools.cache
def _platform():
    """Loading every stock block takes seconds, so this has only those that the examples use."""
    platform = Platform(name="test", prefs=gr.prefs(), version=gr.version())
    wanted = {"options", "stream", "message", "virtual_sink", "virtual_source"}
    for path in [*EXAMPLES.glob("*.grc"), *RELEASED.glob("*.grc")]:
        wanted |= {block["id"] for block in read(path)["blocks"]}
    files = [
        str(file)
        for folder in platform.config.block_paths
        for file in Path(folder).glob("*.yml")
        if not file.name.startswith("nrc_") and _identifier(file) in wanted
    ]
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch.object(Constants, "CACHE_FILE", f"{folder}/cache.json"),
        mock.patch.object(platform, "_docstring_extractor"),
    ):
        platform.build_library([*files, str(ROOT / "grc")])
    return platform


def _identifier(file):
    with file.open() as lines:
        return next((line.split()[1] for line in lines if line.startswith("id:")), None)


def parameters(data, name):
    """The parameters of a block in a file's contents, to be edited behind Companion's back."""
    return next(block["parameters"] for block in data["blocks"] if block["name"] == name)


class Canvas:
    """An open flowgraph, from a file or its contents."""

    def __init__(self, source):
        self.flowgraph = _platform().make_flow_graph()
        self.flowgraph.import_data(source if isinstance(source, dict) else read(source))
        self._update()

    def _update(self):
        self.flowgraph.rewrite()
        self.flowgraph.validate()

    def edit(self, name, **values):
        """Set a block's parameters, and return what they were."""
        params = self.flowgraph.get_block(name).params
        before = {key: params[key].get_value() for key in values}
        for key, value in values.items():
            params[key].set_value(value)
        self._update()
        return before

    def saved(self):
        _platform().save_flow_graph("saved.grc", self.flowgraph)
        return read("saved.grc")

    @property
    def errors(self):
        return self.flowgraph.get_error_messages()

    @property
    def wires(self):
        """Each wire by the labels of its ports, as a user sees it."""
        return {
            tuple(f"{port.parent_block.name}.{port.name}" for port in wire)
            for wire in self.flowgraph.connections
        }

    def generate(self, folder=".", wired=True):
        """Write the flowgraph's Python, and return its file."""
        assert not [error for error in self.errors if wired or "not connected" not in error]
        generator = _platform().Generator(self.flowgraph, str(folder))
        generator.write()
        return Path(generator.file_path)
