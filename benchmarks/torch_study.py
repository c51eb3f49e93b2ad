"""The PyTorch side of study.py: the study in a work directory's config.json, as a plain loop."""

import itertools
import json
import sys
import time
from pathlib import Path

import mne
import numpy as np
import torch
from scipy import signal
from torch import nn

RUNS = (3, 4, 7, 8, 11, 12)


def trials(stored: dict, subject: int, sites: list[str]) -> tuple[torch.Tensor, ...]:
    """Z-scored windows, their five states, and the fold that tests each."""
    rate, (start, end) = round(stored["prep"]["rate"]), stored["prep"]["window"]
    folder, found = Path(stored["config"]["data"]["path"]) / f"S{subject:03}", []
    for i, run in enumerate(RUNS):
        raw = mne.io.read_raw_edf(folder / f"S{subject:03}R{run:02}.edf", verbose="error")
        mne.datasets.eegbci.standardize(raw)
        x = signal.resample_poly(raw.get_data(sites), rate, round(raw.info["sfreq"]), axis=1)
        names, onsets = raw.annotations.description, raw.annotations.onset
        cues = [(onset, 0) for onset in onsets[names == "T0"][1:14:4]]
        cues += [(t, int(n[1]) + 2 * (i % 2)) for t, n in zip(onsets, names) if n != "T0"]
        for onset, label in cues:
            window = x[:, round((onset + start) * rate) :][:, : round((end - start) * rate)]
            window = window - window.mean(1, keepdims=True)
            found.append(((window / window.std(1, keepdims=True)).astype("float32"), label, i // 2))
    return tuple(torch.from_numpy(np.array(column)) for column in zip(*found))


def cnn(stored: dict, channels: int, samples: int, classes: int) -> nn.Module:
    """The banks are one masked convolution, as in mijax; five separate ones would be slower."""
    model = stored["config"]["model"]
    lengths = [max(1, round(seconds * stored["prep"]["rate"])) for seconds in model["kernels"]]
    longest, pool = max(lengths), model["pool"]
    network = nn.Sequential(
        nn.Unflatten(1, (1, -1)),
        nn.ZeroPad2d(((longest - 1) // 2, longest // 2, 0, 0)),
        nn.Conv2d(1, 40, (1, longest)),
        nn.ReLU(inplace=True),
        nn.Conv2d(40, 40, (channels, 1)),
        nn.ReLU(inplace=True),
        nn.AvgPool2d((1, pool)),
        nn.Flatten(),
        nn.Linear(40 * (samples // pool), 80),
        nn.ReLU(inplace=True),
        nn.Linear(80, classes),
    ).to(memory_format=torch.channels_last)
    mask = torch.zeros_like(network[2].weight)
    for i, length in enumerate(np.repeat(lengths, 40 // len(lengths))):
        mask[i, ..., (longest - 1) // 2 - (length - 1) // 2 :][..., :length] = 1
    network[2].weight.data *= mask
    network[2].weight.register_hook(lambda grad: grad * mask)
    return network


def fit(stored: dict, x: torch.Tensor, y: torch.Tensor) -> nn.Module:
    train, network = stored["config"]["train"], cnn(stored, *x.shape[1:], int(y.max()) + 1)
    optimiser = torch.optim.AdamW(
        network.parameters(), train["learning_rate"], weight_decay=train["weight_decay"], fused=True
    )
    for _ in range(train["epochs"]):
        for rows in torch.randperm(len(x)).split(train["batch"]):
            optimiser.zero_grad()
            nn.functional.cross_entropy(network(x[rows]), y[rows]).backward()
            optimiser.step()
    return network


def scores(
    stored: dict, pairwise: bool, x: torch.Tensor, y: torch.Tensor, test: torch.Tensor
) -> torch.Tensor:
    """The test trials' summed outputs for each state."""
    total = torch.zeros(len(test), 5)
    for states in map(torch.tensor, itertools.combinations(range(5), 2 if pairwise else 5)):
        rows = torch.isin(y, states)
        network = fit(stored, x[rows], torch.searchsorted(states, y[rows]))
        with torch.no_grad():
            total[:, states] += network(test).softmax(1)
    return total


def main(workdir: str, count: int) -> float:
    """Run the first `count` subjects (0: all). Returns the seconds that the rest would take."""
    stored = json.loads(Path(workdir, "config.json").read_text())
    torch.manual_seed(0)
    torch.set_flush_denormal(True)  # as XLA does
    everyone = stored["dataset"]["subjects"]
    subjects, seconds = everyone[: count or None], []
    for name, method in stored["methods"].items():
        accuracies, times = [], []
        for subject in subjects:
            start = time.perf_counter()
            x, y, fold = trials(stored, int(subject), method["channels"])
            correct = 0
            for k in range(4):  # no trial is in fold 3: that fit is the decoder
                train, test = fold != k, fold == k
                found = scores(stored, "pairwise" in name, x[train], y[train], x[test])
                correct += int((found.argmax(1) == y[test]).sum())
            accuracies.append(100 * correct / len(y))
            times.append(time.perf_counter() - start)
        seconds.append(min(times))  # the first includes warming up
        print(f"PyTorch {name}: {np.mean(accuracies):.1f} %", flush=True)
    return sum(seconds) * (len(everyone) - len(subjects))


if __name__ == "__main__":
    Path(sys.argv[3]).write_text(str(main(sys.argv[1], int(sys.argv[2]))))
