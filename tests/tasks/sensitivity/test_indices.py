import numpy as np
import pytest
from scipy.stats import pearsonr, rankdata

from fraccore.tasks.sensitivity.design import saltelli_design
from fraccore.tasks.sensitivity.indices import prcc, sobol


def test_prcc_agrees_with_the_inverse_correlation_matrix():
    inputs = np.random.default_rng(0).random((200, 4))
    outputs = np.exp(inputs @ [3, -2, 0.5, 0]) * (1 + inputs[:, 0] * inputs[:, 1])
    precision = np.linalg.inv(np.corrcoef(rankdata(np.column_stack([inputs, outputs]), axis=0).T))
    expected = -precision[4, :4] / np.sqrt(precision[4, 4] * np.diag(precision)[:4])
    assert [index["value"] for index in prcc(inputs, outputs)] == pytest.approx(expected)


def test_the_prcc_of_one_input_has_the_interval_of_a_plain_correlation_of_ranks():
    inputs, noise = np.random.default_rng(0).random((2, 50))
    known = pearsonr(rankdata(inputs), rankdata(inputs + noise))
    (index,) = prcc(inputs[:, None], inputs + noise)
    assert index["value"] == pytest.approx(known.statistic)
    assert (index["low"], index["high"]) == pytest.approx(known.confidence_interval())


def test_an_input_has_no_prcc_if_another_explains_everything():
    inputs = np.random.default_rng(0).random((50, 2))
    assert [index["value"] for index in prcc(inputs, inputs[:, 0] ** 3)] == pytest.approx([1, 0])


def test_sobol_indices_of_a_sum_are_the_shares_of_its_variance():
    outputs = saltelli_design(inputs=3, samples=1024, seed=0) @ [1, 2, 0]
    indices = sobol(outputs.reshape(1024, 5), seed=0)
    assert [index["value"] for index in indices] == pytest.approx([0.2, 0.8, 0], abs=0.01)
    assert [index["total"] for index in indices] == pytest.approx([0.2, 0.8, 0], abs=0.01)
