"""The default networks decode a real person within the band of the motor rhythms."""

import pytest
from scipy import stats

import mijax
from tests.support import call

pytestmark = [pytest.mark.real, pytest.mark.slow]


@pytest.mark.parametrize(
    ("config", "methods"),
    [
        ("baselines", "eegnet,shallow,deep"),
        ("pairwise", "pairwise-19-transfer"),
        ("transfer", "eegnet-transfer"),
        ("fbcnet", "fbcnet"),
        ("spectrogram", "vgg"),
    ],
)
def test_a_default_network_is_far_above_chance(config, methods, physionet_dir, tmp_path):
    keys = [f"data.path={physionet_dir}", "data.subjects=1-4", "split.targets=2"]
    keys += ["prep.band=(8,30)", "prep.window=(0.5,3.5)", "checks.controls=False"]
    keys += ["data.task=five_states", "checks.curve=()"]
    flags = (f"--config.{key}" for key in (*keys, f"methods={methods}"))
    call(f"--config={config}:physionet", f"--workdir={tmp_path}", *flags)
    rows = mijax.load_run(tmp_path).predictions
    for method in methods.split(","):
        hits = [row["label"] == row["predicted"] for row in rows if row["method"] == method]
        assert stats.binom.sf(sum(hits) - 1, len(hits), 0.21) < 1e-3, (method, sum(hits))
