"""`np.searchsorted` in batched code, for values that equal an entry of the table."""

import pytest


@pytest.mark.parametrize(("side", "place"), [("left", 1), ("right", 3)])
@pytest.mark.parametrize(
    ("table", "value"),
    [
        ("[-1.0, 0.0, 0.0, 1.0]", "0.0 * x[0]"),
        ("np.array([x[0] - 1, x[0], x[0], x[0] + 1])", "x[0]"),
    ],
    ids=["one table", "a table for each run"],
)
def test_a_tie_goes_to_the_side_that_is_asked_for(follow, table, value, side, place):
    found = f"self.place = np.searchsorted({table}, {value}, side={side!r})"
    assert follow(f"{found}\nself.is_right = self.place == {place}") == 1
