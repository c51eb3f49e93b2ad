"""The decoders that a study leaves in its work directory."""

import dataclasses
from pathlib import Path

from mijax import files
from mijax.data.members import EVERYTHING
from mijax.decoding import storage
from mijax.decoding.decoder import Decoder
from mijax.eeg.fingerprints import Fingerprints
from mijax.evaluation.outcome import LEAKY
from mijax.experiment.jobs import STRANGERS, Job, Plan, adapting
from mijax.experiment.study import Study


def blank(study: Study, plan: Plan, read_options: dict[str, str]) -> Decoder:
    """What the plan's decoders share: all but their parameters."""
    data = study.dataset
    return Decoder(
        *(data.classes, study.prep, plan.method, {}, data.markers),
        adapts=adapting(study, plan.method),
        simulated=data.simulated,
        read_options=read_options,
        release=study.release,
    )


def save(study: Study, plan: Plan, job: Job, decoder: Decoder, folder: Path) -> None:
    """A subject's decoder, and those for strangers: the ones that were scored, and one of all."""
    subject, fold = job.member.place["subject"], job.member.place["fold"]
    scored = study.split.across_subjects and study.release > 1 and not job.check
    if fold == EVERYTHING:
        storage.save_decoder(folder / files.as_filename(subject), decoder)
    elif job.check == STRANGERS or (scored and not plan.name.endswith(LEAKY)):
        tested = set(plan.trials.subject[job.test.rows])
        people = [own for name, own in study.fingerprinted.items() if name not in tested]
        people += [study.start.people] if study.start and job.member.pretrained else []
        name = f"{STRANGERS}-fold-{fold}" if scored else STRANGERS
        known = dataclasses.replace(decoder, people=Fingerprints.joined(people))
        storage.save_decoder(folder / name, known)
