"""The pretrained decoder on people whom it has not seen, with pyRiemann beside it.

    python benchmarks/pretrained.py PHYSIONET_FOLDER [--graz=FOLDER] [--populations=DIR] [PART ...]

PhysioNet's subjects 1-23 are scored in six groups, each by a population that is fitted without it.
"""

import argparse
import dataclasses
import functools
import logging
import tempfile
from pathlib import Path

import numpy as np
import threadpoolctl
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from scipy import stats
from sklearn.linear_model import LogisticRegression

from mijax import readers
from mijax.data.members import Examples, Member
from mijax.data.prep import cut
from mijax.data.trials import Trials
from mijax.decoding import pretrained
from mijax.decoding.adaptation import usual_signal
from mijax.eeg.channels import SITES_10_20, SITES_64
from mijax.experiment import shipping
from mijax.methods.transfer import spectra
from mijax.training.loop import Trainer

TARGETS, GROUPS = [str(number) for number in range(1, 24)], 6
HANDS, IMAGINED, MOVED = ("left", "right"), (4, 8, 12), (3, 7, 11)
CAPS = {
    2: ("C3", "C4"),
    3: ("C3", "Cz", "C4"),
    8: ("FC3", "FC4", "C3", "C1", "C2", "C4", "CP3", "CP4"),
    19: SITES_10_20,
    64: SITES_64,
}


def show(title, accuracies):
    own = 100 * np.array(accuracies)
    margin = stats.t.ppf(0.975, len(own) - 1) * stats.sem(own)
    print(f"{title:56}{own.mean():6.1f} ± {margin:4.1f}  ({len(own)} people)", flush=True)


def accuracy(decoder, x, labels):
    """Trials with a negative label are shown to the decoder, and not scored."""
    return np.mean((decoder.decide(x)[0].argmax(axis=1) == labels)[labels >= 0])


class PhysioNet:
    def __init__(self, folder, kept):
        self.files, self._kept = shipping.files_in(folder), kept
        self._read = functools.cache(lambda path: shipping.person([path]))

    def trials(self, subject, sites, classes=HANDS, runs=IMAGINED):
        """From 0.5 to 3.5 s, in time order. The labels index `classes`."""
        paths = [path for path in self.files[subject] if int(path.stem[-2:]) in runs]
        x, labels = map(np.concatenate, zip(*map(self._read, paths)))
        labels = np.array([(*classes, name).index(name) for name in spectra.CLASSES])[labels]
        wanted, rows = labels < len(classes), [SITES_64.index(name) for name in sites]
        return x[wanted][:, rows, 40:280], labels[wanted]

    def others(self, subject):
        group = TARGETS[TARGETS.index(subject) % GROUPS :: GROUPS]
        return [name for name in self.files if name not in group]

    def stranger(self, subject, sites, classes=HANDS):
        """The population that left this subject out, its decoder, and the subject's channels."""
        path = self._kept / f"without-{TARGETS.index(subject) % GROUPS}.npz"
        if not path.exists():
            shipping.fit({name: self.files[name] for name in self.others(subject)}).save(path)
        source = pretrained.shipped(path)
        return source, pretrained.AnyCap(classes, source=source).on(sites, subject)


def recentred(x):
    """pyRiemann's tangent vectors at the Riemannian mean of all these trials at once."""
    return TangentSpace().fit_transform(Covariances("oas").transform(x.astype(float)))


def so_far(x):
    """The same, but each trial is re-centred on the last 32 only, as live use would have to."""
    return np.array([recentred(x[max(0, i - 31) : i + 1])[-1] for i in range(len(x))])


def peer(data, subjects, sites):
    each = [data.trials(name, sites, runs=IMAGINED + MOVED) for name in subjects]
    features = np.concatenate([recentred(x) for x, _ in each])
    return LogisticRegression(max_iter=1000).fit(features, np.concatenate([y for _, y in each]))


def caps(data, _):
    for count, sites in CAPS.items():
        fitted, ours, theirs = functools.cache(functools.partial(peer, data)), [], []
        for subject in TARGETS:
            decoder = data.stranger(subject, sites)[1]
            x, labels = data.trials(subject, decoder.channels)
            ours.append(accuracy(decoder, x, labels))
            if count in (3, 19):
                model = fitted(tuple(data.others(subject)), decoder.channels)
                theirs.append(model.score(recentred(x), labels))
        show(f"left, right; {count} channels", ours)
        show("  subjects 13-23", ours[12:])
        if theirs:
            show("  pyRiemann", theirs)


def classes(data, _):
    runs = (*IMAGINED, 6, 10, 14)
    for names in (("rest", *HANDS), ("hands", "feet"), spectra.CLASSES):
        for count in (3, 64):
            found = []
            for subject in TARGETS:
                decoder = data.stranger(subject, CAPS[count], names)[1]
                own = runs if "feet" in names else IMAGINED
                x, labels = data.trials(subject, decoder.channels, names, own)
                if len(set(labels)) == len(names):
                    right = decoder.decide(x)[0].argmax(axis=1) == labels
                    found.append(np.mean([right[labels == k].mean() for k in range(len(names))]))
            show(f"{', '.join(names)}; {count} channels; balanced", found)


def calibrated(source, decoder, x, labels, adapts):
    prep, rows, one = decoder.prep, np.arange(len(x)), np.full(len(x), "1")
    trials = Trials(x, prep.rate, prep.channels, one, one, one, rows * 1.0, rows, prep.band)
    population = source.population(prep, HANDS)
    member = Member({}, HANDS, Examples(rows, labels), pretrained=population, adapts=adapts)
    (params,) = decoder.method.fit(trials, [member], Trainer())
    return dataclasses.replace(decoder, params=params, adapts=adapts, usual=usual_signal(x))


def curve(data, _):
    """The first trials of run 4 calibrate, and runs 8 and 12 test."""
    for count in (8, 64):
        found = {}
        for subject in TARGETS:
            source, decoder = data.stranger(subject, CAPS[count])
            x, labels = data.trials(subject, decoder.channels, runs=(4,))
            test = data.trials(subject, decoder.channels, runs=(8, 12))
            found.setdefault("no trials, adapting", []).append(accuracy(decoder, *test))
            for most, adapts in ((2, True), (5, True), (7, True), (5, False)):
                rows = np.sort(np.r_[*(np.flatnonzero(labels == k)[:most] for k in (0, 1))])
                own = calibrated(source, decoder, x[rows], labels[rows], adapts)
                title = f"{most} a class, {'adapting' if adapts else 'frozen'}"
                found.setdefault(title, []).append(accuracy(own, *test))
        for title, accuracies in found.items():
            show(f"{count} channels; {title}", accuracies)


def spoilt(x, labels, rest, rng):
    """Each fault begins a third of the way in. A trial stands for 8 s."""
    rows, start = np.arange(len(x)), len(x) // 3
    late, channel = (rows >= start)[:, None, None], np.arange(x.shape[1])[:, None]
    same = rng.choice(np.flatnonzero(labels == rng.integers(2)), 15, replace=False)
    for name, at in (("two minutes of one class", start), ("the same, at the very start", 0)):
        order = np.insert(np.delete(rows, same), at, np.sort(same))
        yield name, x[order], labels[order]
    yield (
        "four minutes of rest",
        *(np.insert(a, start, b, 0) for a, b in ((x, rest), (labels, [-1] * len(rest)))),
    )
    yield "all gains triple", x * (1 + 2 * late), labels
    for hit in (late & (channel == index) for index in range(x.shape[1])):
        noise = 10 * x.std() * rng.standard_normal(x.shape, np.float32)
        yield "a channel's gain triples", x * (1 + 2 * hit), labels
        yield "a channel dies", x * ~hit, labels
        yield "a channel turns ten times as noisy", x + noise * hit, labels


def faults(data, _):
    """Eight channels, and the six runs of moved and imagined hands. Each channel fails in turn."""
    losses, rng, runs = {}, np.random.default_rng(0), IMAGINED + MOVED
    for subject in TARGETS:
        decoder = data.stranger(subject, CAPS[8])[1]
        x, labels = data.trials(subject, decoder.channels, runs=runs)
        rest = data.trials(subject, decoder.channels, ("rest",), runs)[0]
        whole, own = accuracy(decoder, x, labels), {}
        for name, *changed in spoilt(x, labels, rest, rng):
            own.setdefault(name, []).append(accuracy(decoder, *changed) - whole)
        for name, changes in {"untouched": [whole], **own}.items():
            losses.setdefault(name, []).append(np.mean(changes))
    for name, changes in losses.items():
        show(name, changes)


def graz(data, folder):
    """Days 4 and 5 of BCI Competition IV 2b, each file afresh."""
    decoder = pretrained.AnyCap().on(CAPS[3], "graz")
    model, found = peer(data, data.files, decoder.channels), []
    for person in sorted(path for path in folder.iterdir() if path.is_dir()):
        own = []
        for path in sorted(person.glob("day[45]/*")):
            recording = readers.read(path)
            x = cut(decoder.prep, recording, [event.onset for event in recording.events]).x
            labels = np.array([HANDS.index(event.name) for event in recording.events])
            theirs = (model.score(features(x), labels) for features in (recentred, so_far))
            own.append((accuracy(decoder, x, labels), *theirs))
        found.append(np.mean(own, axis=0))
    titles = ("graz, days 4-5, no labels", "  pyRiemann", "  pyRiemann, from the trials so far")
    for title, accuracies in zip(titles, np.transpose(found)):
        show(title, accuracies)


def main() -> None:
    parts = {part.__name__: part for part in (caps, classes, curve, faults, graz)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="PhysioNet's files")
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    parser.add_argument("--graz", type=Path)
    parser.add_argument("--populations", type=Path, help="keep the fitted populations here")
    options = parser.parse_intermixed_args()
    logging.disable(logging.INFO)
    with tempfile.TemporaryDirectory() as scratch, threadpoolctl.threadpool_limits(1):
        data = PhysioNet(options.folder, options.populations or Path(scratch))
        for name in options.parts or [name for name in parts if name != "graz" or options.graz]:
            parts[name](data, options.graz)


if __name__ == "__main__":
    main()
