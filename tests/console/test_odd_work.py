"""The console off the easy way: other models, misread files, markup for names, long jobs."""

import datetime
import html
import json
import subprocess

import numpy as np
import polars as pl
import pytest

from tests.console.visitor import shows, visiting
from tests.server import expect
from tests.synthetic import loans

pytestmark = pytest.mark.slow
MARKUP = "<img src=x onerror=alert(1)>{{7*7}}'\"$(id)`id`"
TABS = (
    "",
    "/inputs",
    "/validation",
    "/bins",
    "/cutoff",
    "/rules",
    "/what-if",
    "/stress",
    "/report",
)
DAY = datetime.date(2024, 1, 1)


def portfolio(rows=1500):
    random = np.random.default_rng(0)
    x, days = random.normal(size=rows).round(2), random.integers(0, 900, rows)
    kind = random.choice([MARKUP, "plain", "third"], rows)
    default = random.logistic(size=rows) < x + (kind == "plain") + days / 400 - 2
    opened = [DAY + datetime.timedelta(int(each)) for each in days]
    return pl.DataFrame({MARKUP: x, "kind": kind, "opened": opened, "default": default * 1})


def assert_pages_render(server, name):
    model = f"/console/models/{name}"
    paths = [f"{model}/versions/1{tab}" for tab in TABS]
    for path in (*paths, model, *(f"{model}/{tab}" for tab in ("compare", "releases", "drift"))):
        answer = server.http.get(path)
        assert answer.status_code == 200, path
        assert 'tabindex="-1"></p>' in answer.text or 'role="alert" tabindex' not in answer.text


@pytest.mark.parametrize(
    "family", ["logit", "probit", "woe", "divergence", "linear", "discriminant", "knn", "svm"]
)
def test_every_family_has_every_page_and_the_apis_score(server, name, family):
    dataset = server.upload(loans(800).write_csv().encode())
    server.train(name, dataset, family=family, cutoff={"points": 520, "refer": 540})
    server.train(name, dataset, family="scorecard", validation=None)
    assert_pages_render(server, name)
    page = server.http.get(f"/console/models/{name}/versions/1/what-if").text
    body = html.unescape(page.partition('id="curl">')[2].partition("</pre>")[0]).split("-d ")[1]
    assert "?version" not in page.partition('id="curl">')[2].partition("</pre>")[0]
    answer = server.ask(name, "score", version=1, **json.loads(body.strip("'")))
    assert f"<dd>{answer['points']:.1f}</dd>" in page


@pytest.mark.parametrize(
    "content",
    [
        "term,estimate\nintercept,-2\nincome,-0.00001\n",
        'feature,bin,points\nage,"(-inf, 30]",10\nage,"(30, inf)",25\nhome,own,20\nhome,rent,5\n',
    ],
    ids=["coefficients", "points"],
)
def test_a_model_made_elsewhere_is_uploaded_and_tried(browser, server, name, content):
    with visiting(browser, server) as user:
        user.open("/console/upload")
        user.fill("Model name", name)
        user.press("Upload")
        assert user.error_of("The model's file") == "Choose a file."
        user.drop({"name": "model.csv", "mimeType": "text/csv", "buffer": content.encode()})
        user.fill("Model name", "two words")
        user.press("Upload")
        assert "letters" in user.error_of("Model name")
        user.check("upload")
        user.fill("Model name", name)
        user.press("Upload")
        assert "How the file was understood" in user.text and "It holds the headings." in user.text
        user.check("uploaded")
        user.follow("What if")
        assert float(user.tile("Points")) > 0
        user.check("what-if-uploaded")
    assert_pages_render(server, name)


def test_a_misread_file_is_read_again_without_choosing_it_again(browser, server):
    content = b"opened;amount\n03/04/2020;1,5\n05/06/2021;2,5\n"
    with visiting(browser, server) as user:
        user.open("/console/data")
        user.drop({"name": "empty.csv", "mimeType": "text/csv", "buffer": b""})
        assert "empty" in user.page.inner_text("#file-error")
        user.drop({"name": "dates.csv", "mimeType": "text/csv", "buffer": content})
        misread = user.page.url
        user.unfold("Correct how it was read")
        user.fill("Order of dates", "whenever")
        user.press("Read it again")
        assert "dmy" in user.error_of("Order of dates")
        user.fill("Order of dates", "mdy")
        user.press("Read it again")
        assert "2020-03-04" in user.text
        assert server.http.get(misread).status_code == 404
        address = user.page.url
        user.press("Delete this data set")
        assert server.http.get(address).status_code == 404


def test_names_stay_text_on_every_page_and_in_the_command(browser, server, name):
    dataset = server.upload(portfolio().write_csv().encode(), name=MARKUP)
    server.train(name, dataset, family="woe", features=[MARKUP, "kind", "opened"])
    server.promote(name, 1, comment=MARKUP)
    features = {MARKUP: 1, "kind": MARKUP, "opened": "2024-05-01"}
    decision = server.ask(name, "score", id=MARKUP, features=features)["decision_id"]
    model, data = f"/console/models/{name}", f"/console/data/{dataset['id']}"
    with visiting(browser, server) as user:
        for path in (
            *(data + tab for tab in ("", "/profile", "/screening")),
            *(f"{model}/{tab}" for tab in ("releases", "drift")),
            *(f"/console/{part}" for part in ("train", "audit", f"decisions/{decision}")),
            *(f"{model}/versions/1{tab}" for tab in ("/inputs", "/bins", "/stress", "/what-if")),
        ):
            user.open(path)
            assert MARKUP[:34] in user.page.text_content("main"), path
            assert user.page.locator("main img").count() == 0
        user.check("markup")
        user.choose("kind", MARKUP)
        command = user.page.inner_text("#curl").replace("curl", "curl --noproxy '*'", 1)
        answer = json.loads(subprocess.run(command, shell=True, capture_output=True).stdout)
        assert not answer["warnings"] and user.tile("Points") == f"{answer['points']:.1f}"

        user.follow("Bins")
        user.choose("Input", "opened")
        user.fill("Upper edge of bin 1", "2024-01-20")
        user.press("Save as a new version")
    version = expect(server.http.get(f"/v1/models/{name}/versions/2"), 200)
    assert version["scorecard"][2]["bins"][0]["label"] == "(-inf, 2024-01-20]"


def test_a_long_training_shows_its_progress_and_is_cancelled(browser, server, name):
    dataset = server.upload(loans(40_000).write_csv().encode())
    with visiting(browser, server) as user:
        user.open(f"/console/train?dataset={dataset['id']}&model={name}")
        user.unfold("Anything else")
        more = "Other keys of the recipe, as JSON"
        user.fill(more, '{"features": ["incme"]}')
        user.press("Train")
        assert "income" in user.page.inner_text(".alert:not([hidden])")
        user.fill(more, '{"validation": {"method": "bootstrap", "replicates": 1000}}')
        user.page.get_by_role("button", name="Train", exact=True).click()
        shows(user.page.locator("[data-pending]")).to_contain_text("Validating")
        assert "training" in server.http.get("/").text.partition("Running now")[2]
        user.press("Cancel")
        assert "cancelled" in user.text and "1000" in user.field(more).input_value()
    assert server.http.get(f"/v1/models/{name}").status_code == 404


def test_another_version_keeps_what_the_recipe_says_of_derived_inputs(browser, server, name):
    derived = [
        {"kind": "ratio", "name": "burden", "numerator": "debt", "denominator": "income"},
        {"kind": "elapsed", "name": "years", "start": "opened", "end": "applied"},
    ]
    recipe = {"family": "woe", "derived": derived, "protected": ["burden"], "validation": None}
    recipe |= {"selection": {"keep": ["years"]}, "reasons": {"texts": {"years": {"text": "New"}}}}
    first = server.train(name, server.upload(loans(800).write_csv().encode()), **recipe)
    with visiting(browser, server) as user:
        user.open(f"/console/train?model={name}")
        user.press("Train")
    second = expect(server.http.get(f"/v1/models/{name}/versions/2"), 200)
    assert (second["recipe"], second["digest"]) == (first["recipe"] | {"bad": 1}, first["digest"])


def test_set_points_follow_a_moved_edge_keep_their_reason_and_never_vanish_unsaid(
    browser, server, name
):
    def set_points(version):
        records = expect(server.http.get(f"/v1/models/{name}/versions/{version}"), 200)[
            "points_set"
        ]
        return [(record["feature"], record["points"], record["comment"]) for record in records]

    server.train(
        name, server.upload(loans(1500).write_csv().encode()), family="woe", validation=None
    )
    with visiting(browser, server) as user:
        user.open(f"/console/models/{name}/versions/latest/bins")
        for feature, points in (("usage", 77), ("age", 55)):
            user.choose("Input", feature)
            user.fill("Points of bin 1", points)
            user.press("Raise the edge of bin 1")
            user.follow("Bins")
            user.fill("Why the points are set", f"Policy on {feature}")
            user.press("Save as a new version")
            user.follow("Bins")
        assert sorted(set_points(3)) == [
            ("age", 55, "Policy on age"),
            ("usage", 77, "Policy on usage"),
        ]
        user.choose("Input", "usage")
        user.press("Merge bin 1 with the next")
        assert "are gone with that bin" in user.text
        user.press("Save as a new version")
        assert "set to 77\tnot set" in user.text and set_points(4) == [("age", 55, "Policy on age")]
