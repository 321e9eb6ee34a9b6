"""Writes what this release promises and stores into a folder of its number: `make release`."""

import json
import lzma
import sys
import tempfile
from pathlib import Path
from typing import get_args

import polars as pl

from oddsmith import __version__
from oddsmith.bundle.joint_terms import MERTON_INPUTS
from oddsmith.recipe.recipe import FamilyName
from tests.exchange import pmml_documents
from tests.postgres import Postgres
from tests.releases import interface
from tests.scoring.models import DATA, POLICY, RECIPES, odd_applicants
from tests.server import Governed, expect, until
from tests.synthetic import applicants, listed_firms

FIRMS = listed_firms(400)
CARD = "variable,bin,points\nbase,,500\nage,<= 30,10\n,> 30,40\nregion,north,15\n,other,0\n"
PMML = pmml_documents.of(pmml_documents.call("sqrt", "age"))
COEFFICIENTS = {"link": "cloglog", "intercept": -1, "coefficients": {"log(income)": -0.1}}


def make_models(server):
    """Each family, and each kind of term. Gives the applicants to try on each model."""
    loans = server.upload(DATA.head(400).write_csv().encode(), name="synthetic-loans.csv")
    firms = server.upload(FIRMS.write_csv().encode(), name="synthetic-firms.csv")
    common = {"validation": {"folds": 2, "learning_curve": False}}
    rows = {}
    for name, recipe in (RECIPES | {"divergence": {"family": "divergence"}}).items():
        server.train(name, loans, **POLICY | common | recipe)
        rows[name] = odd_applicants(8)
    server.train("merton", firms, family="merton", features=MERTON_INPUTS, **common)
    server.train("altman", firms, family="discriminant", preset="altman_1968", **common)
    rows |= dict.fromkeys(("merton", "altman"), applicants(FIRMS, 8))
    rule = {"id": "young", "when": "age < 25", "action": "decline"}
    server.train("ruled", loans, **POLICY | common, family="woe", rules=[rule])
    rows["ruled"] = odd_applicants(8)
    uploads = {"card": CARD, "coefficients": json.dumps(COEFFICIENTS), "pmml": PMML}
    for name, content in uploads.items():
        query = {"dataset": loans["id"], "target": "default"}
        expect(server.http.post(f"/v1/models/{name}/versions", content=content, params=query), 201)
        rows[name] = odd_applicants(8)
    families = {server.http.get(f"/v1/models/{n}/versions/1").json()["family"] for n in rows}
    assert families >= set(get_args(FamilyName))
    return loans, rows


def use(server, loans):
    """Leaves a row in every table. Gives the addresses that show them."""
    http, model = server.http, "/v1/models/scorecard"
    expect(http.post(f"{model}/versions/1/revisions", json={"scale": {"whole": True}}), 201)
    expect(http.post(f"{model}/versions/1/validations", json={"dataset": loans["id"]}), 201)
    for version in (2, 1):
        server.approve("scorecard", version)
    for number, features in enumerate(applicants(DATA, 12)):
        server.ask("scorecard", "score", id=f"A-{number}", features=features)
    until(lambda: len(http.get("/v1/decisions?purpose=live").json()["items"]) == 12)
    expect(http.delete("/v1/decisions?id=A-0"), 200)
    outcomes = [{"id": f"A-{number}", "default": number % 2} for number in range(1, 12)]
    expect(http.post(f"{model}/outcomes", json={"outcomes": outcomes}), 201)
    scoring = DATA.head(3).with_columns(id=pl.Series(["B-1", "B-2", "B-3"])).write_csv()
    assert http.post(f"{model}/score-batch", content=scoring).is_success
    until(lambda: http.get("/v1/decisions?id=B-3").json()["items"])
    first, named = f"{model}/versions/1", {"dataset": loans["id"]}
    scenario = {"name": "bad year", "multiply": {"income": 0.8}, "shock": {"z": -2}}
    stress = named | {"scenarios": [scenario], "exposure": "debt", "segment": "region"}
    expect(http.post(f"{first}/stress-tests", json=stress), 201)
    expect(http.post(f"{first}/fairness", json=named | {"groups": [{"column": "owner"}]}), 201)
    expect(http.post(f"{first}/notes", json={"text": "Checked"}), 201)
    (reviewed,) = http.get("/v1/decisions?id=A-1").json()["items"]
    review = {"decision": "decline", "reasons": ["No fixed address"]}
    expect(http.post(f"/v1/decisions/{reviewed['decision_id']}/reviews", json=review), 201)
    assert http.put(f"{model}/versions/2/archive").is_success
    return [
        *("/v1/models?limit=100", "/v1/datasets", "/v1/keys", "/v1/audit?limit=100"),
        *(f"/v1/datasets/{loans['id']}/{part}" for part in ("rows?limit=5", "profile")),
        *(f"{model}/versions?archived=true", f"{model}/versions/1/validations"),
        *(f"{model}/aliases/production/history", "/v1/decisions?limit=100"),
        *(f"{first}/{part}" for part in ("stress-tests", "fairness", "notes")),
    ]


def write(path, content):
    data = content if isinstance(content, bytes) else json.dumps(content, indent=1).encode()
    path.write_bytes(lzma.compress(data) if path.suffix == ".xz" else data)


def record(folder, scratch):
    (folder / "bundles").mkdir(parents=True)
    for name, document in interface.current().items():
        write(folder / name, document)
    scores = {}
    with Governed(scratch / "server") as server:
        loans, rows = make_models(server)
        addresses = use(server, loans) + [f"/v1/models/{name}/versions/1" for name in rows]
        answers = {address: expect(server.http.get(address), 200) for address in addresses}
        write(folder / "answers.json.xz", {"key": server.environment["ODDSMITH_KEY"]} | answers)
        server.cli("backup", backup := scratch / "backup.db", check=True)
        write(folder / "sqlite.db.xz", backup.read_bytes())
        for name, own in rows.items():
            bundle = server.http.get(f"/v1/models/{name}/versions/1/export?format=bundle")
            write(folder / "bundles" / f"{name}.json", bundle.content)
            batch = [{"features": features} for features in own]
            results = server.ask(name, "score-batch", version=1, applicants=batch)["results"]
            scores[name] = [each | {"answer": r} for each, r in zip(batch, results, strict=True)]
    write(folder / "scores.json.xz", scores)

    with Postgres() as postgres:
        url = postgres.new_database()
        server.cli("restore", backup, "--database-url", url, check=True)
        write(folder / "postgresql.sql.xz", postgres.dump(url))


if __name__ == "__main__":
    if (release := Path(__file__).parent / __version__).exists():
        sys.exit(f"{__version__} is recorded already, and a record never changes.")
    with tempfile.TemporaryDirectory() as temporary:
        record(release, Path(temporary))
