import stat

import pytest

from tests.operations.conftest import Replica
from tests.server import Governed, expect, unlogged, until

ROUTES = ("/v1/datasets", "/v1/models/m/versions", "/v1/models/m/aliases/production/history")
ROUTES += ("/v1/audit", "/v1/keys", "/v1/decisions")


def contents(server):
    return [expect(server.http.get(route), 200) for route in ROUTES]


@pytest.mark.slow
def test_a_live_service_moves_to_postgresql_and_back_unchanged(postgres, tmp_path, csv, rows):
    with (
        Replica(tmp_path / "small", f"sqlite:///{tmp_path}/small.db") as small,
        Replica(tmp_path / "large", postgres.new_database()) as large,
    ):
        dataset = small.trained("m", csv, family="scorecard")
        small.promote("m", 1)
        answer = small.ask("m", "score", id="Żółć", features=rows[0])
        large.trained("m", csv)  # another version under the same number, and loaded
        large.promote("m", 1)

        small.cli("backup", "first.db", check=True)
        empty = ("--database-url", postgres.new_database())
        small.cli("restore", "first.db", *empty, check=True)
        assert (
            small.cli("audit", "verify", *empty).stdout == small.cli("audit", "verify").stdout != ""
        )

        for origin, target in ((small, large), (large, small)):
            before, file = contents(origin), origin.folder / "backup"
            assert origin.cli("backup", file).returncode == 0
            assert stat.S_IMODE(file.stat().st_mode) == 0o600
            assert "--replace" in target.cli("restore", file).stderr
            assert "Restored, with data sets: 1" in target.cli("restore", file, "--replace").stdout
            after = contents(target)
            assert after[3]["items"].pop(0)["action"] == "database.restored"
            assert after == before and target.cli("audit", "verify").returncode == 0
            until(
                lambda t=target: (
                    unlogged(t.ask("m", "score", id="Żółć", features=rows[0])) == unlogged(answer)
                ),
                2,
            )
            # The data set's rows came along, and numbering goes on where it was.
            again = target.train(
                "m", dataset, family="scorecard", validation=None, cutoff={"pd": 0.4}
            )
            assert again["digest"] == before[1]["items"][0]["digest"]
            target.promote("m", again["version"])
            target.promote("m", 1)


@pytest.mark.parametrize("damage", ["cut", "text", "empty"])
@pytest.mark.slow
def test_a_damaged_backup_is_refused_and_changes_nothing(server, tmp_path, damage):
    file, before = tmp_path / "backup", server.http.get("/v1/audit").json()
    assert server.cli("backup", file).returncode == 0
    whole = file.read_bytes()
    file.write_bytes({"cut": whole[: len(whole) // 2], "text": b"a,b\n1,2\n", "empty": b""}[damage])
    assert "damaged, or no backup" in server.cli("restore", file, "--replace").stderr
    assert "exists" in server.cli("backup", file).stderr
    assert server.http.get("/v1/audit").json() == before


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["sqlite", "postgresql"])
def test_going_back_undoes_no_revocation_or_erasure_and_reuses_no_number(
    postgres, tmp_path, csv, rows, kind
):
    with Governed(
        tmp_path, **({"database_url": postgres.new_database()} if kind != "sqlite" else {})
    ) as server:
        server.cli("backup", "too-old.db", check=True)
        dataset, former = server.trained("m", csv), server.of("Former", "admin")
        for reference in ("erased", "kept"):
            server.ask("m", "score", version=1, id=reference, features=rows[0])
        until(lambda: len(server.http.get("/v1/decisions").json()["items"]) == 2)
        server.cli("backup", "old.db", check=True)
        server.train("m", dataset, validation=None)
        server.http.delete("/v1/keys/former").raise_for_status()
        server.http.delete("/v1/decisions?id=erased").raise_for_status()

        for backup in ("too-old.db", "old.db"):
            server.cli("restore", backup, "--replace", check=True)
        assert [e["id"] for e in server.http.get("/v1/decisions").json()["items"]] == ["kept"]
        assert server.train("m", dataset, validation=None)["version"] == 3
        assert former.get("/v1/models").status_code == 401
        assert server.cli("audit", "verify").returncode == 0


def test_a_backup_of_a_mistyped_address_is_refused(server, tmp_path):
    result = server.cli("backup", tmp_path / "b", "--database-url", f"sqlite:///{tmp_path}/typo.db")
    assert "no database of Oddsmith's" in result.stderr and not (tmp_path / "b").exists()


def test_a_database_that_cannot_hold_every_name_is_refused(server, postgres):
    url = postgres.new_database("ENCODING 'LATIN1' TEMPLATE template0")
    assert "UTF8" in server.cli("worker", "--database-url", url, timeout=60).stderr
