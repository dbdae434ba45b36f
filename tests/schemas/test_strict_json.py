import numpy as np
import pytest

from stockstep_schemas.strict_json import to_json


def test_numpy_values_become_plain_ones():
    value = {np.int64(1): (np.bool_(True), np.float32(0.5), np.uint8(3), np.str_("a")), "b": np.eye(2)}
    assert to_json(value) == '{"1": [true, 0.5, 3, "a"], "b": [[1.0, 0.0], [0.0, 1.0]]}'


def test_nan_and_infinity_become_null():
    value = [float("nan"), {"a": -np.inf}, np.array([1, np.inf], np.float32), "NaN"]
    assert to_json(value) == '[null, {"a": null}, [1.0, null], "NaN"]'


def test_text_is_ascii_and_a_byte_that_is_not_utf8_is_replaced():
    assert to_json({"caf\udce9": "é😀"}) == r'{"caf\ufffd": "\u00e9\ud83d\ude00"}'


def test_an_unknown_type_is_not_guessed():
    with pytest.raises(TypeError):
        to_json({1, 2})
