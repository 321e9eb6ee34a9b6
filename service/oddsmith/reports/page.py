"""Renders the report."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass

from oddsmith.bundle.model import Bundle
from oddsmith.documents.summary import Characteristic
from oddsmith.recipe.recipe import Recipe
from oddsmith.registry.datasets import Dataset
from oddsmith.registry.validations import FairnessStudy, Validation
from oddsmith.registry.versions import Version
from oddsmith.reports.assessment import assess_version
from oddsmith.reports.conclusion import draw_conclusion
from oddsmith.reports.tables import distribution_tables, points_tables
from oddsmith.reports.templating import templates

# Older back-tests get a line each, and no section.
_BACK_TESTS_IN_FULL = 3


@dataclass(frozen=True)
class Dossier:
    """All that is on record about a version."""

    version: Version
    aliases: Sequence[str]
    dataset: Dataset | None
    back_tests: Sequence[Validation]
    """The version's back-tests, newest first."""
    fairness_studies: Sequence[FairnessStudy]
    """Newest first."""
    scorecard: Bundle | None
    """The version's bundle, if it is a scorecard. Others can be large, and are not needed."""

    @property
    def current_fairness_studies(self) -> list[FairnessStudy]:
        """The studies, without those whose groups a newer one measured on the same data."""
        current, measured = [], set[tuple[str, str, str]]()
        for study in self.fairness_studies:
            groups = {(study.dataset_digest, group.column, group.group) for group in study.groups}
            if not groups <= measured:
                current.append(study)
            measured |= groups
        return current

    @property
    def points_tables(self) -> list[Characteristic]:
        return points_tables(self.scorecard, self.version) if self.scorecard else []


def render_report(dossier: Dossier) -> str:
    return templates().get_template("report.html").render(report_context(dossier))


def report_context(dossier: Dossier) -> dict[str, object]:
    """What the report's templates read."""
    version = dossier.version
    assessment = assess_version(version, dossier.back_tests)
    back_tests = list(zip(assessment.back_tests, dossier.back_tests, strict=True))
    fairness_studies = dossier.current_fairness_studies
    return {
        "version": version,
        "aliases": dossier.aliases,
        "dataset": dossier.dataset,
        "recipe": version.recipe and recipe_text(version.recipe),
        "inputs": dossier.points_tables or distribution_tables(version),
        "assessment": assessment,
        "conclusion": draw_conclusion(version, assessment, fairness_studies),
        "fairness_studies": fairness_studies,
        "back_tests": back_tests[:_BACK_TESTS_IN_FULL],
    }


def recipe_text(recipe: Recipe) -> str:
    """The recipe as JSON, without the keys that are at their defaults."""
    stated = recipe.model_dump(mode="json", exclude_defaults=True)
    if recipe.features is None:
        stated.pop("features", None)
    leading = {key: stated[key] for key in ("dataset", "target", "family")}
    text = json.dumps(leading | stated, ensure_ascii=False, indent=1)
    # A list of numbers takes one line. No line break can be inside a JSON string.
    return re.sub(r"\[\n([-+.,\deE\s]+)\]", lambda found: f"[{' '.join(found[1].split())}]", text)
