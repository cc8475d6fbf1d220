"""Whatever was public in a release keeps working. Additions are welcome."""

import pytest
from surface import broken, found, parameters, read_pinned


def test_the_released_surface_is_still_there(tmp_path):
    pinned = read_pinned()
    assert len(pinned) > 100
    assert list(broken(pinned, found(tmp_path))) == []


@pytest.mark.parametrize(
    ("later", "compatible"),
    [
        (lambda a, b=1, c=2: None, True),
        (lambda a=0, b=1: None, True),
        (lambda a: None, False),
        (lambda a, renamed=1: None, False),
        (lambda a, b=2: None, False),
        (lambda a, c=2, b=1: None, False),
        (lambda a, *, b=1: None, False),
        (lambda a, b=1, *, c: None, False),
    ],
)
def test_additions_pass_and_changes_fail(later, compatible):
    pinned, surface = ({"f": list(parameters(f))} for f in (lambda a, b=1: None, later))
    assert (not list(broken(pinned, surface))) == compatible
