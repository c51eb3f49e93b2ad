import numpy as np

from mijax.data.load import RecordingInfo
from mijax.data.trials import Trials
from mijax.experiment.configure import load_experiment
from mijax.experiment.methods import chosen_methods
from mijax.experiment.study import make_prep


def offered(name, channels, overrides=None, rate=250.0, alone=False):
    """The methods that a config offers for recordings with these channels."""
    experiment = load_experiment(f"{name}:recordings", overrides)
    prep = make_prep(experiment.config, [RecordingInfo("a file", rate, channels)])
    return chosen_methods(experiment, prep, alone)


def blank(channels, rate, seconds):
    """One trial, in which each channel holds its own position."""
    x = np.tile(np.arange(len(channels), dtype=np.float32)[:, None], (1, 1, round(seconds * rate)))
    return Trials(x, float(rate), tuple(channels), *[np.zeros(1, int)] * 5)
