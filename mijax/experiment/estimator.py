"""Any method as a scikit-learn classifier, for `cross_val_score` and MOABB."""

import logging
import re
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import mne
import numpy as np
from jaxtyping import Shaped
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.validation import check_is_fitted

from mijax.data.members import Examples, Member
from mijax.data.prep import Prep, require, scale
from mijax.data.splits import Labels
from mijax.data.trials import Trials
from mijax.decoding.adaptation import usual_signal
from mijax.decoding.decoder import Decoder
from mijax.decoding.inputs import in_microvolts
from mijax.eeg.channels import canonical
from mijax.errors import InputError
from mijax.experiment.borrowing import Start, start_from
from mijax.experiment.configure import load_experiment
from mijax.experiment.methods import chosen_methods, swept
from mijax.methods.base import Probabilities, Signals, adapts, parts
from mijax.methods.transfer.method import Transfer, for_strangers
from mijax.methods.transfer.views import Frequencies
from mijax.training.loop import Trainer

_log = logging.getLogger(__name__)
_HEEDED = ("model.", "train.", "sweep.", "seed", "methods", "prep.band", "prep.scale", "adapt",
           "borrow.population")  # fmt: skip


def _joined(X: Any) -> Any:
    """scikit-learn indexes Epochs into a list of them."""
    is_list = isinstance(X, list) and X and isinstance(X[0], mne.BaseEpochs)
    return mne.concatenate_epochs(X, verbose="error") if is_list else X


def _agrees(start: Start, prep: Prep, x: Signals, labels: Labels) -> bool:
    """Whether the population leans to its second class more in the trials of the second label."""
    frequencies = Frequencies.of(prep.samples, prep.rate, prep.band)
    params = for_strangers(start.population, frequencies, len(prep.channels))
    p = Transfer().predict(Transfer().adapt(params, x), x)[:, 1]
    return bool(p[labels == 1].mean() > p[labels == 0].mean())


class Classifier(ClassifierMixin, BaseEstimator):
    """The `method` of a `config`, with `overrides` such as {"train.epochs": 50}.

    X is MNE Epochs or [trial, channel, time], already filtered and cut; only the config's scaling
    is applied. An array needs its `rate`, and `channels` for a method that goes by their names.
    `transfer` starts from the pretrained population, for which it needs the classes' names: from y,
    from the Epochs' events, or as `classes`, in the order of the sorted labels.
    """

    def __init__(
        self,
        method: str = "tangent",
        config: str = "baselines",
        *,
        rate: float | None = None,
        channels: Sequence[str] | None = None,
        overrides: Mapping[str, Any] | None = None,
        classes: Sequence[str] | None = None,
    ) -> None:
        self.method, self.config, self.overrides = method, config, overrides
        self.rate, self.channels, self.classes = rate, channels, classes

    def _read(self, X: Any) -> tuple[Signals, tuple[str, ...], float]:
        names, rate = [] if self.channels is None else list(self.channels), self.rate
        if isinstance(X, mne.BaseEpochs):
            X = X.copy().load_data().pick("eeg")
            X, names, rate = X.get_data() * 1e6, X.ch_names, X.info["sfreq"]
        x = np.asarray(X, np.float32)
        if x.ndim != 3 or not np.isfinite(x).all() or (names and len(names) != x.shape[1]):
            raise InputError("X must be finite, as [trial, channel, time] with a name per channel.")
        if rate is None:
            raise InputError("An array does not tell its rate; give Classifier(rate=...) in Hz.")
        numbered = [f"E{number + 1}" for number in range(x.shape[1])]
        return in_microvolts(x), tuple(map(canonical, names or numbered)), float(rate)

    def _names(self, X: Any, labels: Labels) -> tuple[str, ...]:
        """Numbered labels may have their names in the Epochs."""
        if self.classes is not None:
            if len(set(self.classes)) != len(self.classes_):
                raise InputError(
                    f"classes needs a name for each of the {len(self.classes_)} labels."
                )
            return tuple(self.classes)
        if isinstance(X, mne.BaseEpochs) and self.classes_.dtype.kind in "iuf":
            names = {code: name for name, code in X.event_id.items()}
            pairs = sorted(set(zip(labels, X.events[:, 2])))
            if len(pairs) == len(self.classes_) == len({code for _, code in pairs}):
                return tuple(names[code] for _, code in pairs)
        return tuple(map(str, self.classes_))

    def _population(
        self, name: str | None, x: Signals, labels: Labels, classes: Sequence[str]
    ) -> Start | None:
        """MOABB numbers its labels in the order of their names, which puts left before right."""
        prep = self._prep
        guessed = len(classes) == 2 and all(re.fullmatch(r"\d+(\.0)?", own) for own in classes)
        start = start_from(name, prep, ("left", "right") if guessed else classes)
        if not start:
            return None
        found, doubt = start.people.recognise(x, prep.channels, prep.rate, [prep.rate])
        if found:
            warnings.warn(
                f"X holds trials of {found}, whom the population was fitted on. The score would be "
                "leaky, so the population is refused, and the classifier does without it.",
                stacklevel=3,
            )
            return None
        if guessed:
            agrees = _agrees(start, prep, x, labels)
            _log.warning(
                "The labels %s and %s have no names, and the training trials %s them for left and "
                "right. classes= names them.",
                *(
                    *classes,
                    "let the population take" if agrees else "keep the population from taking",
                ),
            )
            start = start if agrees else None
        if start and doubt:
            warnings.warn(doubt, stacklevel=3)
        return start

    def fit(self, X: Any, y: Any) -> "Classifier":
        x, channels, rate = self._read(X := _joined(X))
        self.classes_, labels = np.unique(y, return_inverse=True)
        if len(labels) != len(x) or len(self.classes_) < 2:
            raise InputError("y needs a label for each trial, and at least two classes.")
        given = {
            "prep.band": None,
            "borrow.population": "pretrained",
            **(self.overrides or {}),
            "methods": self.method,
        }
        if idle := [key for key in given if not key.startswith(_HEEDED)]:
            raise InputError(f"A Classifier has no use for {idle[0]}: X comes prepared.")
        experiment = load_experiment(
            "transfer" if (self.method, self.config) == ("transfer", "baselines") else self.config,
            given,
        )
        config = experiment.config
        band = config.prep.band or (None, None)
        self._prep = Prep(
            channels, rate, (0.0, x.shape[2] / rate), band, scale=config.prep.scale or "none"
        )
        method = chosen_methods(experiment, self._prep, alone=True)[self.method]
        method, classes = swept(config, method), self._names(X, labels)
        borrows = any(part.borrows for part in parts(method))
        population = config.borrow.population if borrows else None
        self._start = self._population(population, x, labels, classes)
        rows, one = np.arange(len(x)), np.full(len(x), "1")
        trials = Trials(
            scale(x, self._prep.scale), rate, channels, one, one, one, rows * 1.0, rows, band
        )
        adapting = config.adapt and adapts(method)
        member = Member(
            *({"subject": "1", "fold": "all"}, classes, Examples(rows, labels)),
            seed=config.seed,
            pretrained=self._start and self._start.population,
            adapts=adapting,
        )
        (self.params_,) = method.fit(trials, [member], Trainer())
        usual = usual_signal(trials.x)
        self._decoder = Decoder(
            classes, self._prep, method, self.params_, {}, adapting, usual=usual
        )
        return self

    def predict_proba(self, X: Any) -> Probabilities:
        check_is_fitted(self)
        (x, channels, rate), prep = self._read(_joined(X)), self._prep
        require(prep.channels, channels, "X")
        if (rate, x.shape[2]) != (prep.rate, prep.samples):
            raise InputError(
                f"X must have {prep.samples} samples at {prep.rate:g} Hz, as in `fit`."
            )
        x = x[:, [channels.index(name) for name in prep.channels]]
        if self._start and (found := self._start.people.recognise(x, prep.channels, rate, ()).name):
            warnings.warn(
                f"LEAKY: X holds trials of {found}, whom the population was fitted on. Do not "
                'report this score; give overrides={"borrow.population": None}.',
                stacklevel=2,
            )
        return self._decoder.decide(scale(x, prep.scale))[0]

    def predict(self, X: Any) -> Shaped[np.ndarray, " trial"]:
        p = self.predict_proba(X)
        return self.classes_[p.argmax(axis=1)]
