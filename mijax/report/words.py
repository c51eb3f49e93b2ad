"""Numbers and sentences, as the terminal and the page both put them."""

import re
import unicodedata
from collections.abc import Collection, Sequence

from mijax.evaluation.outcome import LEAKY, Json
from mijax.evaluation.statistics import ALPHA
from mijax.evaluation.variants import MODULES, RULES

SIMULATED = "Simulated data: these scores say nothing about real people."
QUESTIONS = {
    "eyes": "Could it be the eyes?",
    "muscle": "Could it be muscle?",
    "before_cue": "Is the class known before the cue?",
    "time_order": "Could it be the passing of time?",
    "run_confound": "Could it be the run?",
    "split": "Did test trials leak into training?",
    "one_class": "Is a model stuck on one class?",
    "below_chance": "Are labels swapped?",
}
_SCHEMES = {
    "runs": "held-out runs",
    "sessions": "held-out sessions",
    "named": "the sessions or runs of split.test",
    "contiguous": "held-out stretches of time",
    "chronological": "the later half of the trials",
    "subjects": "unseen subjects",
    "trials": "held-out trials, drawn at random",
    "leave_one_out": "one held-out trial at a time",
    "shares": "a random share of the trials, as in the paper",
    "ends": "the first and the last tenth of the subjects, as in the paper",
}
_UNPRINTABLE = re.compile("[\u202a-\u202e\u2066-\u2069\u2028\u2029\ufffe\uffff]")


def plain(text: object) -> str:
    """A user's text without the characters that steer a terminal or break a page."""
    shown = ("\ufffd" if unicodedata.category(c) in ("Cc", "Cs") else c for c in str(text))
    return _UNPRINTABLE.sub("\ufffd", "".join(shown))


def unbroken(text: object) -> str:
    """Plain text in which a per cent sign stays on its number's line."""
    return plain(text).replace(" %", "\N{NO-BREAK SPACE}%")


def short(text: object, most: int = 24) -> str:
    """For an axis or a column. Names tend to differ at their ends, so the middle goes."""
    text = plain(text)
    return text if len(text) <= most else f"{text[: most // 2]}…{text[most // 2 + 1 - most :]}"


def percent(value: float | None) -> str:
    return "-" if value is None else f"{100 * value:.1f}"


def points(value: float) -> str:
    return f"{100 * value:+.1f}"


def span(interval: Sequence[float] | None) -> str:
    return " to ".join(map(percent, interval)) if interval else "-"


def decimal(value: float | None) -> str:
    return "-" if value is None else f"{value:.2f}"


def p_value(p: float | None) -> str:
    return "-" if p is None else "<0.001" if p < 0.001 else f"{p:.3f}"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def title(method: str) -> str:
    """A leaky score is marked wherever it appears."""
    return f"{method.removesuffix(LEAKY)} (LEAKY)" if method.endswith(LEAKY) else method


def subtitle(results: Json) -> str:
    dataset = ", ".join(filter(None, results["dataset"].values()))
    schemes = " or ".join(dict.fromkeys(_SCHEMES.get(s, s) for s in results["schemes"].values()))
    size = f"{count(len(results['subjects']), 'subject')}, {len(results['classes'])} classes"
    return f"{dataset}: {size}" + (f", tested on {schemes}" if schemes else "")


def failure(member: Json) -> str:
    place = f"{member['method']}, subject {member['subject']}, fold {member['fold']}"
    return f"{place}, {member['part']}" if member["part"] else place


def cautions(results: Json) -> list[str]:
    """What changes the meaning of the scores."""
    found = [SIMULATED] if results["simulated"] else []
    found += _comparison(results) if "runs" in results else []
    methods = results["methods"]
    if results["shuffled_labels"]:
        found.append("The labels were shuffled (split.shuffle_labels): scores should be at chance.")
    if adapting := [name for name, method in methods.items() if method["adapting"]]:
        found.append(
            f"Adaptation is on for {', '.join(adapting)}: each prediction also draws on the "
            "subject's earlier test trials, without their labels."
            + " The frozen score is without that."
            * any(m["frozen"] for m in methods.values())
        )
    if any(method["leaky"] for method in methods.values()):
        found.append(
            "Scores marked LEAKY have pieces of one trial on both sides of the split, as the paper "
            "probably had. They do not hold for new trials: use the trial-wise score beside them."
        )
    if len({method["trials"] for method in methods.values() if not method["leaky"]}) > 1:
        found.append("The methods were not all tested on the same trials.")
    return found


def beats_chance(own: Json, tries: int = 1) -> bool:
    """Of one subject and method. The more methods are tried, the higher the bar (Bonferroni)."""
    return own["p_above_chance"] is not None and own["p_above_chance"] * tries <= ALPHA


def status(control: Json) -> str:
    return "FLAG" if control["flagged"] else "ok" if control["supported"] else "n/a"


def variants_title(names: Collection[str]) -> str:
    if set(names) <= set(RULES):
        return "Combination rule"
    return "Module" if set(names) <= set(MODULES) else "Read-out"


def frozen(method: Json) -> str:
    return percent(method["frozen"]["accuracy"] if method["frozen"] else None)


def variant(own: Json | None) -> str:
    if own is None:
        return "-"
    spread = f" ± {percent(own['sd'])}" if len(own["subjects"]) > 1 else ""
    return f"{percent(own['accuracy'])}{spread}, F1 {percent(own['f1'])}"


def permutation(method: str, test: Json) -> str:
    mean = sum(test["accuracies"]) / test["draws"]
    return (
        f"{method}, retrained on shuffled labels {count(test['draws'], 'time')}: {percent(mean)} % "
        f"on average, so p = {test['p']:.3g} (these draws allow no less than "
        f"{1 / (1 + test['draws']):.3g})."
    )


def sites(results: Json) -> str:
    """The group's measurements within the run's band and window, if it has sites to compare."""
    if not results["sites"]:
        return ""
    alone, without = results["sites"]["alone"], results["sites"]["without"]
    if "rim" not in alone and not any(
        own["motor_cortex"] for own in results["sites"]["subjects"].values()
    ):
        return ""
    names = {"motor": "the motor sites", "rim": "the rim", "eyes": "the eye and visual sites"}
    probes = [f"{percent(own['accuracy'])} % from {names[group]}" for group, own in alone.items()]
    ways = {"others": "with only its motor sites"} | {g: f"without {names[g]}" for g in names}
    losses = [
        f"{percent(own['accuracy'])} % {ways[g]}" for g, own in without.items() if own["read"]
    ]
    sentences = [f"In this run's band and window, a probe gets {', '.join(probes)}."] * bool(probes)
    sentences += [f"As fitted, {results['lead']} gets {', '.join(losses)}."] * bool(losses)
    return " ".join(sentences)


def online(results: Json) -> str:
    """What the replays showed, at the suggested thresholds."""
    found = results["online"]
    if not found["tasks"]:
        return "Live use was not measured: the held-out signal is in pieces too short to replay."
    seconds = ", ".join(f"{100 * accuracy:.0f}" for accuracy in found["by_second"])
    text = f"Without cues, second by second of a task, {results['lead']} is {seconds} % right. "
    if not (own := found["suggested"]):
        return text + "No threshold is suggested: that takes training runs with rest in them."
    text += (
        f"At the threshold that the training runs suggest ({own['threshold']:g}"
        f"{' in the median' * (len(found['subjects']) > 1)}), it detects "
        f"{percent(own['detection_rate'])} % of the tasks"
    )
    text += f" after a median of {own['delay']:.1f} s" if own["delay"] is not None else ""
    return (
        f"{text}, names another class in {percent(own['wrong_rate'])} %, and makes "
        f"{decimal(own['false_per_minute'])} false activations a minute of rest."
    )


def question(control: str) -> str:
    """In a comparison, a control may carry its run's name."""
    run, colon, name = control.rpartition(": ")
    return run + colon + QUESTIONS[name]


def preparation(prep: Json) -> str:
    low, high = prep["band"]
    band = f"{low or 0:g} to {high or prep['rate'] / 2:g} Hz" if low or high else "no band-pass"
    return (
        f"The methods saw {prep['window'][0]:g} to {prep['window'][1]:g} s from the cue, {band}, "
        f"at {prep['rate']:g} Hz, from {count(len(prep['channels']), 'channel')} or some of them: "
        f"{', '.join(prep['channels'])}."
    )


def _comparison(results: Json) -> list[str]:
    shared = results["methods"][results["lead"]]["trials"]
    sizes = ", ".join(f"{run['name']} has {run['trials']:,}" for run in results["runs"])
    return [f"Compared on the {count(shared, 'test trial')} that the runs share ({sizes})."] + [
        f"{run['name']}: " + ", ".join(f"{key}={value}" for key, value in run["settings"].items())
        for run in results["runs"]
        if run["settings"]
    ]
