import numpy as np
import pytest

from epi_dash.limits import Limits
from epi_dash.web.serving import ResultCache
from epi_dash.web.serving.keys import code_digest

key = ResultCache.key


def test_equal_requests_share_a_key():
    assert key({"a": 1, "b": (2.0, 0.1)}) == key({"b": np.array([2, 0.1]), "a": np.float32(1)})
    assert key(Limits(paths=5)) == key(Limits(paths=5.0))


def test_different_requests_do_not():
    long = np.zeros(5000)
    changed = np.where(np.arange(5000) == 2500, 1e-300, 0)
    values = [2**63, 2**63 + 1, 0.3, 0.1 + 0.2, 1, True, "1", [1], None, np.nan, np.inf, long, changed]
    assert len({key(value) for value in values}) == len(values)
    assert key("a", "b") != key("ab")


@pytest.mark.parametrize("value", [object(), {1, 2}, {1: "a"}])
def test_a_value_without_a_canonical_form_is_refused(value):
    with pytest.raises(TypeError):
        key(value)


def test_code_digest_follows_source_and_data_but_not_bytecode(tmp_path):
    digests = []
    for name in ["a.py", "models/sei.toml", "__pycache__/a.pyc"]:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text("x = 1")
        digests.append(code_digest.__wrapped__(tmp_path))
    assert digests[0] != digests[1] == digests[2]
