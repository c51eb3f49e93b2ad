"""The top of the page: does it work for each person, how sure is that, and what to distrust."""

from typing import NamedTuple

from mijax.evaluation.outcome import Json
from mijax.report import words
from mijax.report.words import beats_chance, percent

_ANY = ("Yes", "Barely")


class SubjectAnswer(NamedTuple):
    name: str
    scores: Json  # of the lead method
    answer: str  # to "does it beat chance?": Yes, Barely, Not shown or Cannot tell
    motor_cortex: str | None  # to "does it rest on it?": yes, partly, unclear or no
    doubts: list[str]  # the controls that bear on this person's score
    others: list[str]  # methods that beat chance where the lead does not, allowing for their number

    @property
    def works(self) -> bool:
        return self.answer in _ANY


def _bears_on(control: Json, subject: str, method: str) -> bool:
    own = control.get("subjects", {}).get(subject, {})
    return control["flagged"] and own.get(
        "admitted",
        (control.get("whole_group", False) and control.get("admitted", True))
        or own.get("flagged", False)
        or subject in control.get("methods", {}).get(method, ()),
    )


def _answer(results: Json, subject: str, scores: Json) -> str:
    if beats_chance(scores):
        return "Barely" if scores["interval"][0] <= scores["chance"] else "Yes"
    entries = (own.get("subjects", {}).get(subject, {}) for own in results["controls"].values())
    return "Not shown" if all(own.get("separable", True) for own in entries) else "Cannot tell"


def people(results: Json) -> list[SubjectAnswer]:
    lead, sites = results["lead"], (results["sites"] or {}).get("subjects", {})
    honest = {name: own["subjects"] for name, own in results["methods"].items() if not own["leaky"]}
    found = []
    for subject, scores in results["methods"][lead]["subjects"].items():
        doubts = [
            name for name, own in results["controls"].items() if _bears_on(own, subject, lead)
        ]
        answer = _answer(results, subject, scores)
        works = answer in _ANY
        motor = sites.get(subject, {}).get("motor_cortex") if works else None
        if motor in ("yes", "partly") and any(name.endswith(("eyes", "muscle")) for name in doubts):
            motor = "unclear"  # what spreads to the motor sites is not their cortex's
        tried = {name: own[subject] for name, own in honest.items() if subject in own}
        others = [
            name for name, own in tried.items() if not works and beats_chance(own, len(tried))
        ]
        found.append(SubjectAnswer(subject, scores, answer, motor, doubts, others))
    return found


def _doubts(results: Json, everyone: list[SubjectAnswer]) -> str:
    """What is doubted of those for whom it works, and of how many unless it is of them all."""
    working = [person for person in everyone if person.works]
    causes = [name for person in working for name in person.doubts]
    causes += [name for name, own in results["controls"].items() if own.get("admitted_for_all")]
    named = [name.rpartition(": ")[2].replace("_", " ") for name in causes]
    if not named and any(person.motor_cortex == "no" for person in working):
        named = ["not motor cortex"]
    if not (working and named):
        return ""
    doubted = sum(bool(person.doubts) or person.motor_cortex == "no" for person in working)
    some = f" for {doubted} of them" if 0 < doubted < len(working) else ""
    return f", but a control gives reason for doubt{some} ({', '.join(dict.fromkeys(named))})"


def headline(results: Json, everyone: list[SubjectAnswer]) -> str:
    decoder, count = f"decoder ({results['lead']})", sum(person.works for person in everyone)
    untold = sum(person.answer == "Cannot tell" for person in everyone)
    tied = "the class is tied to time, which puts any score in doubt"
    if untold == len(everyone):
        return f"Cannot tell whether the {decoder} works: {tied}."
    if len(everyone) == 1:
        does = "beats chance" if count else "has not been shown to beat chance"
        text = f"The {decoder} {does} for subject {everyone[0].name}"
    else:
        text = f"The {decoder} beats chance for {count} of {len(everyone)} subjects"
    text += f"{_doubts(results, everyone)}."
    if untold:
        return f"{text} Cannot tell for {words.count(untold, 'subject')}: {tied}."
    if not count and any(n.endswith("time_order") for person in everyone for n in person.doubts):
        return f"{text} Also, {tied}."
    return text


def as_json(results: Json) -> Json:
    everyone = people(results)
    keys = ("answer", "motor_cortex", "doubts")
    subjects = {person.name: {key: getattr(person, key) for key in keys} for person in everyone}
    return {"headline": headline(results, everyone), "subjects": subjects}


def detail(results: Json) -> str:
    lead = results["methods"][results["lead"]]
    mean = " on average" if len(lead["subjects"]) > 1 else ""
    return (
        f"It gets {percent(lead['accuracy'])} % of the test trials right{mean} (95 % interval "
        f"{words.span(lead['interval'])} %). Guessing would get {percent(lead['chance'])} %."
        + (f" Frozen, without adapting, it gets {words.frozen(lead)} %." if lead["frozen"] else "")
    )
