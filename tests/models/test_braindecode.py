"""With the same weights, the networks give braindecode's logits.

PyTorch runs in the interpreter that PEER_PYTHON names, by default this one.
"""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from flax.traverse_util import flatten_dict

from mijax.models import build
from mijax.models.fbcnet import ORIGINAL
from tests.models.weights import inputs, quick, random_variables

pytestmark = pytest.mark.peers

# At these rates our defaults, which are in seconds, must be braindecode's, which are in samples.
NETWORKS = {
    "eegnet": build("eegnet", 3, 128, dropout=0.0),
    "shallow": build("shallow", 3, 250, dropout=0.0),
    "deep": build("deep", 3, 250, dropout=0.0),
    "fbcnet": build("fbcnet", 3, 250, **ORIGINAL, design="fir"),
}
RAW = np.random.default_rng(0).standard_normal((4, 5, 531), np.float32) + np.float32(0.3)


def variables_of(net):
    """braindecode applies max-norm on the way forward, so the weights must obey it already."""
    variables = random_variables(net, inputs(net, RAW))
    constrain = quick(getattr(net, "constrain", lambda params: params))
    return {**variables, "params": constrain(variables["params"])}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    python = os.environ.get("PEER_PYTHON", sys.executable)
    probe = "import importlib.util as u, sys; sys.exit(not u.find_spec('braindecode'))"
    if subprocess.run([python, "-c", probe]).returncode:
        pytest.skip(f"{python} lacks braindecode: install the `peers` extra or set PEER_PYTHON")
    folder = tmp_path_factory.mktemp("braindecode")
    for name, net in NETWORKS.items():
        np.savez(folder / name, x=RAW, rate=net.rate, **flatten_dict(variables_of(net), sep="/"))
    script = Path(__file__).parents[2] / "benchmarks" / "torch_networks.py"
    subprocess.run([python, script, folder], check=True)
    return folder


@pytest.mark.parametrize("name", NETWORKS)
def test_same_logits_in_evaluation_and_training(folder, name):
    net = NETWORKS[name]
    both = quick(lambda v, x: [net.apply(v, x, train, mutable=True)[0] for train in (False, True)])
    theirs = np.load(folder / f"{name}.logits.npy")
    ours = both(variables_of(net), inputs(net, RAW))
    np.testing.assert_allclose(ours, theirs, atol=1e-4 * np.abs(theirs).max())
