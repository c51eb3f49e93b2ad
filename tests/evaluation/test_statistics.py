import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from mijax.evaluation import comparisons, outcome, results, statistics
from mijax.report import terminal
from tests import made_up

# Table 2 of Igasaki et al.
IGASAKI = {
    "single-19": [62.3, 43.9, 38.6, 43.9, 47.3, 48.3, 46.7, 50.0, 49.1, 51.9],
    "pairwise-19": [73.1, 32.1, 46.4, 48.3, 55.6, 55.2, 53.3, 56.7, 51.9, 55.6],
    "single-4": [62.3, 40.4, 40.4, 38.6, 43.6, 46.6, 41.7, 51.7, 49.1, 51.9],
    "pairwise-4": [61.5, 32.1, 35.7, 35.7, 48.1, 51.7, 50.0, 56.7, 48.1, 55.6],
}


def test_igasakis_subjects_give_igasakis_table(tmp_path):
    table = []
    for method, values in IGASAKI.items():
        accuracies = {str(i): value / 100 for i, value in enumerate(values, 1)}
        table += made_up.rows(method, accuracies, trials=1000)
    found = results.derive(outcome.read(made_up.workdir(tmp_path, table)))
    assert {(t["first"], t["second"]): round(t["t_p"], 3) for t in found["comparisons"]} == {
        ("pairwise-19", "single-19"): 0.044,
        ("pairwise-4", "single-4"): 0.604,
        ("single-19", "single-4"): 0.094,
        ("pairwise-19", "pairwise-4"): 0.008,
    }
    text = terminal.summary(found)
    for printed in ("48.2 ± 5.9", "52.8 ± 9.7", "46.6 ± 6.9", "47.5 ± 9.4", "0.044", "73.1"):
        assert printed in text


@given(st.integers(1, 300), st.floats(0, 1), st.floats(0.1, 0.9))
def test_binomial_figures_agree_with_scipy(trials, share, chance):
    hits = round(share * trials)
    assert statistics.interval(hits, trials) == pytest.approx(
        stats.binomtest(hits, trials).proportion_ci(), abs=1e-7
    )
    above = stats.binom.sf(np.arange(trials + 1) - 1, trials, chance)
    assert statistics.at_least(hits, trials, chance) == pytest.approx(above[hits])
    enough = np.flatnonzero(above <= 0.05)
    assert statistics.needed(trials, chance) == (enough[0] / trials if len(enough) else None)


@pytest.mark.parametrize("gaps", [[3, -1, 2, 5, 8, -4, 7], [1, 1, -1, 2, 0, 2, 3], [2, 1]])
def test_paired_tests_agree_with_scipy_also_with_ties(gaps):
    second = np.linspace(0.3, 0.7, len(gaps))
    first = second + np.array(gaps) / 45
    found, t = statistics.paired(first, second), stats.ttest_rel(first, second)
    assert (found["t"], found["t_p"]) == pytest.approx((t.statistic, t.pvalue))
    assert found["interval"] == pytest.approx(t.confidence_interval())
    assert found["cohen_dz"] == pytest.approx(np.mean(gaps) / np.std(gaps, ddof=1))
    exact = stats.wilcoxon(gaps, method=stats.PermutationMethod())
    assert found["wilcoxon_p"] == pytest.approx(exact.pvalue)
    count = np.count_nonzero(gaps)
    assert found["rank_biserial"] == pytest.approx(1 - 4 * exact.statistic / count / (count + 1))


def test_tests_that_the_data_cannot_support_are_none():
    assert statistics.paired([0.5], [0.4])["t_p"] is None
    same = statistics.paired([0.5, 0.7], [0.5, 0.7])
    assert (same["t_p"], same["wilcoxon_p"]) == (None, 1)
    assert statistics.correlation([1, 1, 1], [1, 2, 3])["spearman"] is None
    assert statistics.correlation([1, 2, 3], [1, 2, 3])["p"] == pytest.approx(1 / 3)


def test_holm_and_mcnemar():
    assert statistics.holm([0.04, None, 0.01, 0.03]) == pytest.approx([0.06, None, 0.03, 0.06])
    assert statistics.mcnemar(2, 9) == pytest.approx(stats.binomtest(2, 11).pvalue)
    assert statistics.mcnemar(0, 0) == 1


def test_the_lead_and_the_pairs_follow_from_the_names():
    assert comparisons.lead(list(IGASAKI)) == "pairwise-19"
    assert comparisons.lead(["tangent", "transfer"]) == "transfer"
    assert comparisons.lead(["tangent", "transfer", "ensemble"]) == "ensemble"
    assert comparisons.lead(["eegnet-transfer", "tangent"]) == "tangent"
    five = [*IGASAKI, "pairwise-19-transfer"]
    assert comparisons.lead(five) == "pairwise-19-transfer"
    assert comparisons.planned(five) == [
        ("pairwise-19", "single-19"),
        ("pairwise-4", "single-4"),
        ("single-19", "single-4"),
        ("pairwise-19", "pairwise-4"),
        ("pairwise-19-transfer", "pairwise-19"),
    ]
    assert comparisons.planned(["cnn", "best-4", "random-4", "untrained-4", "lda", "knn"]) == [
        ("cnn", "best-4"),
        ("cnn", "lda"),
        ("cnn", "knn"),
        ("best-4", "random-4"),
        ("best-4", "untrained-4"),
    ]
