"""report.html, and its figures as files."""

import base64
from pathlib import Path

import jinja2
import markupsafe

from mijax import files
from mijax.evaluation.outcome import Json, Outcome
from mijax.report import (
    accuracy_figures,
    answer,
    brain_figures,
    control_figures,
    drawing,
    model_figures,
    spectrogram_figure,
    words,
)
from mijax.report.drawing import Chart


def charts(outcome: Outcome, results: Json) -> dict[str, Chart]:
    """Every figure that this run has something for. Each has a bounded number of panels."""
    with drawing.styled():
        found = [
            *accuracy_figures.by_method(results),
            *accuracy_figures.by_subject(results),
            *accuracy_figures.by_variant(results),
            *accuracy_figures.by_electrodes(results),
            *accuracy_figures.by_calibration(results),
            *accuracy_figures.by_participant(results),
            *brain_figures.scalp_maps(outcome, results["lead"]),
            *brain_figures.rhythm(outcome),
            *brain_figures.mu_potential(outcome),
            *spectrogram_figure.spectrograms(outcome),
            *model_figures.confusions(results),
            *model_figures.pairs(results),
            *model_figures.learning(outcome.evidence.get("fits", ())),
            *control_figures.controls(outcome, results),
            *control_figures.permutations(results),
            *control_figures.online(results),
        ]
        for chart in found:
            drawing.stamp(chart.figure, results)
    return {chart.name: chart for chart in found}


def save_figures(drawn: dict[str, Chart], folder: Path, kind: str) -> None:
    with drawing.styled():
        for name, chart in drawn.items():
            with files.replacing(folder / f"{name}.{kind}") as scratch:
                scratch.write_bytes(drawing.encode(chart.figure, kind))


def _address(chart: Chart) -> str:
    """As an image, a figure can neither run anything nor clash with the page's styles."""
    with drawing.styled():
        svg = drawing.encode(chart.figure, "svg")
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()


def render(outcome: Outcome, results: Json, drawn: dict[str, Chart]) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("mijax.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: (
            value if isinstance(value, markupsafe.Markup) else words.unbroken(value)
        ),
        trim_blocks=True,
        lstrip_blocks=True,
    )
    shapes = (words.percent, words.points, words.span, words.decimal, words.p_value, _address)
    environment.filters |= {shape.__name__.lstrip("_"): shape for shape in shapes}
    everyone = answer.people(results)
    return environment.get_template("page.html").render(
        results=results,
        setup=outcome.setup,
        charts=drawn,
        people=everyone,
        headline=answer.headline(results, everyone),
        detail=answer.detail(results),
        words=words,
    )
