import stat

import pytest

from tests.operations.conftest import Replica
from tests.server import expect, unlogged, until

ROUTES = ("/v1/datasets", "/v1/models/m/versions", "/v1/models/m/aliases/production/history")
ROUTES += ("/v1/audit", "/v1/keys", "/v1/decisions")


def contents(server):
    return [expect(server.http.get(route), 200) for route in ROUTES]


@pytest.mark.slow
def test_a_live_service_moves_to_postgresql_and_back_unchanged(postgres, tmp_path, csv, rows):
    with (
        Replica(tmp_path / "small", f"sqlite:///{tmp_path}/small.db") as small,
        Replica(tmp_path / "large", postgres()) as large,
    ):
        dataset = small.trained("m", csv, family="scorecard")
        small.promote("m", 1)
        answer = small.ask("m", "score", id="Żółć", features=rows[0])
        large.trained("m", csv)  # another version under the same number, and loaded
        large.promote("m", 1)

        for origin, target in ((small, large), (large, small)):
            before, file = contents(origin), origin.folder / "backup"
            assert origin.cli("backup", file).returncode == 0
            assert stat.S_IMODE(file.stat().st_mode) == 0o600
            assert "--replace" in target.cli("restore", file).stderr
            assert "Restored 1 data sets" in target.cli("restore", file, "--replace").stdout
            assert contents(target) == before
            assert (
                target.cli("audit", "verify").stdout == origin.cli("audit", "verify").stdout != ""
            )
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
def test_a_damaged_backup_is_refused_and_changes_nothing(server, tmp_path, damage):
    file, before = tmp_path / "backup", server.http.get("/v1/audit").json()
    assert server.cli("backup", file).returncode == 0
    whole = file.read_bytes()
    file.write_bytes({"cut": whole[: len(whole) // 2], "text": b"a,b\n1,2\n", "empty": b""}[damage])
    assert "damaged, or no backup" in server.cli("restore", file, "--replace").stderr
    assert "exists" in server.cli("backup", file).stderr
    assert server.http.get("/v1/audit").json() == before
