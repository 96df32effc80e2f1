"""A pytest plugin, for a Python that lacks GNU Radio: it skips the tests that turn out to need it.

So the run on the newest NumPy needs no list of tests, from which a new one could be left out.
"""

import re

import pytest

_LACKING = re.compile(
    r"No module named '(pmt|gnuradio\.(?!nrc)\w+)'|cannot import name '(?!nrc)\w+' from 'gnuradio'"
)


def _excuse(report):
    if report.failed and _LACKING.search(report.longreprtext + report.capstderr):
        report.outcome, report.longrepr = "skipped", (report.fspath, 0, "it needs GNU Radio")
    return report


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _excuse((yield))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _excuse((yield))
