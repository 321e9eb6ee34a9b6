"""`oddsmith compare`."""

from typing import Annotated, get_args

import typer

from oddsmith.cli.data import (
    Bad,
    Categorical,
    Exclude,
    File,
    Good,
    Read,
    Special,
    Target,
    upload_dataset,
)
from oddsmith.cli.display import (
    format_figure,
    make_printable,
    print_json,
    print_table,
    print_warnings,
)
from oddsmith.cli.options import AsJson, Url
from oddsmith.cli.train import Features, Pairs, RecipeFile, Weight, WeightKind, build_recipe
from oddsmith.notebook.client import Client
from oddsmith.notebook.connection import Document, route


def compare(
    file: File,
    target: Target = None,
    families: Annotated[
        list[str] | None,
        typer.Option(
            "--family", help="A kind of model. Repeatable.", show_default="all but merton"
        ),
    ] = None,
    bad: Bad = None,
    good: Good = None,
    features: Features = None,
    exclude: Exclude = None,
    categorical: Categorical = None,
    special_values: Special = None,
    weight: Weight = None,
    weight_kind: WeightKind = None,
    pairs: Pairs = None,
    recipe: RecipeFile = None,
    read: Read = None,
    url: Url = None,
    as_json: AsJson = False,
) -> None:
    """Upload a file, and fit several families on the same folds. No version is made."""
    from oddsmith.recipe.recipe import FamilyName  # here, so that the other commands start at once

    request = build_recipe(
        recipe,
        target=target,
        families=families,
        bad=bad,
        good=good,
        features=features,
        exclude=exclude,
        categorical=categorical,
        special_values=special_values,
        weight=weight,
        weight_kind=weight_kind,
        pairs=pairs,
    )
    client = Client(url)
    if "families" not in request:
        # The route's own default is older than `boosted`, and stays as it was declared.
        request["families"] = [name for name in get_args(FamilyName) if name != "merton"]
    request["dataset"] = upload_dataset(client, file, read, as_json)["id"]
    comparison = client.run(route("family-comparisons"), request)["result"]
    return print_json(comparison) if as_json else _print_comparison(comparison)


def _print_comparison(comparison: Document) -> None:
    fitted = [family for family in comparison["families"] if family["error"] is None]
    print_table(
        ("family", "AUC", "95% interval", "log loss", "GMP", "size, kB", "fit, s"),
        (
            (
                family["family"],
                format_figure(family["auc"], ".4f"),
                " to ".join(f"{end:.4f}" for end in family["auc_interval"] or ()),
                format_figure(family["log_loss"], ".4f"),
                format_figure(family["gmp"], ".4f"),
                format_figure(family["bundle_bytes"] / 1000, ",.1f"),
                format_figure(family["seconds"], ".2f"),
            )
            for family in fitted
        ),
    )
    aucs = {family["family"]: family["auc"] for family in fitted}
    if aucs.get("scorecard") and aucs.get("boosted"):
        card, trees = (2 * aucs[name] - 1 for name in ("scorecard", "boosted"))
        verdict = f"gives up {trees - card:.3f}" if trees > card else "gives up nothing"
        print(
            f"In Gini the scorecard {verdict}: it has {card:.3f}, and boosted trees {trees:.3f}.\n"
        )
    for family in comparison["families"]:
        messages = [family["error"], *(warning["message"] for warning in family["warnings"])]
        for message in filter(None, messages):
            print(f"{family['family']}: {make_printable(message)}")
    print("The loans on which they disagree most, with rows counted from 0:\n")
    print_table(
        ("row", "outcome", "lowest PD", "highest PD"),
        (
            (
                str(loan["row"]),
                "default" if loan["is_default"] else "good",
                *_format_extreme_pds(loan["pds"]),
            )
            for loan in comparison["disagreements"]
        ),
    )
    print_warnings(comparison)


def _format_extreme_pds(pds: dict[str, float]) -> list[str]:
    """The lowest PD and the highest, family after the family that gives it."""
    families = min(pds, key=pds.__getitem__), max(pds, key=pds.__getitem__)
    return [f"{family} {pds[family]:.1%}" for family in families]
