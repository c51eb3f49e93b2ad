"""The checks that need the lead method's fitted decoders: without some sites, and without cues."""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from mijax.data import load
from mijax.data.splits import Rows
from mijax.decoding.decoder import Decoder
from mijax.eeg.recording import Event, Recording
from mijax.evaluation import ablation, online
from mijax.evaluation.outcome import Json
from mijax.experiment.fitting import met_afresh
from mijax.experiment.jobs import Job, Plan
from mijax.experiment.study import Study
from mijax.methods.base import Probabilities


def _added(first: Json, second: Json) -> Json:
    """Counts add up; a flag is set if either is."""
    return {
        key: _added(own, second[key])
        if isinstance(own, dict)
        else np.add(own, second[key]).tolist()
        for key, own in first.items()
    }


@dataclasses.dataclass
class Examiner:
    """Called with each fit of the lead's plan. `evidence` has an entry for each subject."""

    study: Study
    plan: Plan
    groups: Sequence[str] = ()  # the sites to do without
    evidence: Json = dataclasses.field(default_factory=dict)

    def __call__(self, job: Job, decoder: Decoder, readouts: dict[str, Probabilities]) -> None:
        if self.groups and "" in readouts:
            self._ablate(job, decoder, readouts[""].argmax(axis=1))
        subjects = self.study.trials.subject[job.replayed]
        for subject in dict.fromkeys(subjects.tolist()):
            folds = self.evidence.setdefault("online", {}).setdefault(subject, {})
            fold = folds.setdefault(job.member.place["fold"], {"test": [], "training": []})
            tallies = self._replay(decoder, subject, job.replayed[subjects == subject])
            fold["training" if job.check else "test"] += tallies

    def _ablate(self, job: Job, decoder: Decoder, predicted: Rows) -> None:
        """A stranger has no training trials, so their own, unlabelled, fit the stand-ins."""
        trials, found = self.plan.trials, self.evidence.setdefault("without", {})
        for here in met_afresh(self.plan, job, decoder):
            rows, labels = job.test.where(here)
            trained, subject = job.member.train.rows, str(trials.subject[rows[0]])
            known, rng = trained[trials.subject[trained] == subject], job.member.rng()
            sample = trials.x[
                rng.permutation(known if len(known) else rows)[: ablation.MOST_SAMPLED]
            ]
            losses = ablation.losses(
                decoder, self.groups, sample, trials.x, rows, labels, predicted[here], rng
            )
            found[subject] = _added(found[subject], losses) if subject in found else losses

    def _replay(self, decoder: Decoder, subject: str, rows: Rows) -> Iterator[Json]:
        """The stretches around these trials, up to the nearest trial that is not among them."""
        trials, early = self.study.trials, min(decoder.window[0], 0)
        for recording in self.study.dataset.recordings(subject):
            here = trials.within(recording)
            cues = trials.onset[here] + early
            edges = np.array([0, *cues[1:], recording.seconds])
            held = np.isin(here, rows)
            for chosen, group in itertools.groupby(range(len(here)), held.__getitem__):
                if chosen:
                    places, states = list(group), self._states(recording)
                    span = edges[places[0]], edges[places[-1] + 1]
                    for times, p in online.replay(decoder, recording, *span):
                        yield online.tally(times, p, states, decoder.classes)

    def _states(self, recording: Recording) -> list[Event]:
        """A task of unknown length lasts until rest is cued, or else as long as it is decoded."""
        events, states = recording.events, []
        lengths = load.durations(recording, self.study.dataset.trial_seconds)
        for event, length, following in itertools.zip_longest(events, lengths, events[1:]):
            gap = following.onset - event.onset if following else np.inf
            if length == np.inf and not (following and online.is_rest(following.name)):
                length = self.study.span[1]
            states.append(event._replace(duration=float(min(length, gap))))
        return states
