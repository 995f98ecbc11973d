"""The examples in the docstrings of the public model classes run, and print what they show."""

import doctest

import pytest

import lsmm_gui


@pytest.mark.parametrize("name", ["StateSpace", "Measured", "Structure", "Record", "Labels", "Network"])
def test_the_example_runs(name):
    example = doctest.DocTestParser().get_doctest(getattr(lsmm_gui, name).__doc__, {}, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed
