import pytest

from tests.fuzz.trials import fuzz, targets


@pytest.mark.parametrize("name", targets())
def test_damaged_input_gives_a_result_or_a_refusal(name):
    tally = fuzz(name, targets()[name].quick)

    assert not tally["failures"], "\n".join(tally["failures"][:3])
    assert tally["results"], "the damage is too crude to reach far into the parser"
    assert tally["refusals"], "the damage never reaches the parser"
