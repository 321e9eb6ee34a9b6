"""`oddsmith referrals`, `oddsmith review` and `oddsmith notice`."""

from pathlib import Path
from typing import Annotated

import typer

from oddsmith.cli.data import omit_unset
from oddsmith.cli.display import (
    cut_to_minute,
    format_figure,
    make_printable,
    print_json,
    print_table,
    print_warnings,
)
from oddsmith.cli.options import AsJson, Url
from oddsmith.errors import InvalidError, counted
from oddsmith.notebook.client import Client
from oddsmith.notebook.connection import Document, route

_DecisionId = Annotated[str, typer.Argument(help="The `decision_id` of the logged answer.")]


def referrals(
    model: Annotated[str | None, typer.Argument(help="Only this model's.")] = None,
    limit: Annotated[int, typer.Option(min=1, max=1000, help="The most to list.")] = 50,
    url: Url = None,
    as_json: AsJson = False,
) -> None:
    """List the referrals that wait for an underwriter, oldest first."""
    page = Client(url).call("GET", route("referrals"), model=model, limit=limit)
    if as_json:
        return print_json(page)
    if not page["items"]:
        return print("No referral is waiting.")
    titles = ("decision id", "referred (UTC)", "reference", "model", "PD", "first reason")
    print_table(titles, map(_format_referral, page["items"]), left=(0, 1, 2, 3, 5))
    return print(f"{counted(page['waiting'], 'referral')} waiting.")


def _format_referral(logged: Document) -> tuple[str, ...]:
    result = logged["result"]
    return (
        logged["decision_id"],
        cut_to_minute(logged["decided_at"]),
        format_figure(logged["id"]),
        logged["model"],
        format_figure(result["pd"], ".2%"),
        _text_of(result["reasons"][0]) if result.get("reasons") else "",
    )


def review(
    decision_id: _DecisionId,
    decision: Annotated[
        str | None, typer.Argument(help="approve or decline. Without it, shows the case.")
    ] = None,
    reasons: Annotated[
        list[str] | None,
        typer.Option("--reason", help="As the applicant will read it. Repeatable."),
    ] = None,
    comment: Annotated[str | None, typer.Option(help="For the lender's own file.")] = None,
    expected_reviews: Annotated[
        int, typer.Option(min=0, help="How many reviews it has. With any other number, refuse.")
    ] = 0,
    url: Url = None,
    as_json: AsJson = False,
) -> None:
    """Show a logged decision with its reviews, or decide it."""
    client = Client(url)
    if decision is None:
        if reasons or comment:
            raise InvalidError("invalid_request", "Say approve or decline after the decision's id.")
        logged = client.call("GET", route("decisions", decision_id))
        return print_json(logged) if as_json else _print_case(logged)
    request = omit_unset(decision=decision, reasons=reasons, comment=comment)
    request["expected_reviews"] = expected_reviews
    added = client.call("POST", route("decisions", decision_id, "reviews"), request)
    if as_json:
        return print_json(added)
    return print(f"The final decision is {decision}. It was {added['previous_decision']}.")


def notice(
    decision_id: _DecisionId,
    output: Annotated[
        Path | None, typer.Option(help="Where the letter goes.", show_default="notice-ID.html")
    ] = None,
    url: Url = None,
    as_json: AsJson = False,
) -> None:
    """Save the adverse-action notice for a declined application, as a page to print."""
    client, path = Client(url), route("decisions", decision_id, "notice")
    content = client.call("GET", path)
    if output or not as_json:
        output = output or Path(f"notice-{content['decision_id']}.html")
        client.download(path, output, format="html")
    if as_json:
        return print_json(content)
    print_warnings(content)
    return print(output if content["complete"] else f"{output} (a draft: do not send it)")


def _print_case(logged: Document) -> None:
    result = logged["result"]
    sent = ((name, format_figure(value)) for name, value in logged["features"].items())
    print_table(("input", "value"), sent, left=(0, 1))
    lines = [
        f"{logged['model']} version {logged['version']} on {cut_to_minute(logged['decided_at'])}: "
        f"{result.get('decision') or 'no decision'}, PD {format_figure(result.get('pd'), '.2%')}",
        *(f"  - {_text_of(reason)}" for reason in result.get("reasons") or ()),
    ]
    for entry in logged["reviews"]:
        when = cut_to_minute(entry["reviewed_at"])
        lines.append(
            f"Review {entry['number']} by {entry['reviewer']} on {when}: {entry['decision']}"
        )
        lines += [f"  - {_text_of(reason)}" for reason in entry["reasons"]]
        lines += [f"  Comment: {entry['comment']}"] if entry["comment"] else []
    lines.append(f"Final decision: {logged['final_decision'] or 'none'}")
    print("\n".join(map(make_printable, lines)))


def _text_of(reason: str | Document) -> str:
    return reason if isinstance(reason, str) else str(reason["text"])
