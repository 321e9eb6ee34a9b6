"""Two replicas and a worker on PostgreSQL, with a loan system that keeps calling them."""

import itertools
import subprocess
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager

import httpx
import psycopg

import oddsmith
from oddsmith.registry.database import Database
from oddsmith.registry.log.reading import Filter, read_blocks
from tests.operations.conftest import ADMIN_KEY, Replica
from tests.server import ODDSMITH, expect, until

CALLERS, MOST_CALLS_EACH = 4, 20_000


class Deployment(ExitStack):
    def __init__(self, folder, postgres, csv, rows):
        super().__init__()
        self.folder, self.rows = folder, rows[:200]
        self.postgres, self.url = postgres, postgres.new_database()
        self.replicas = [
            Replica(folder / name, self.url, jobs=False, job_lease_seconds=2, workers=workers)
            for name, workers in (("a", 1), ("b", 2))
        ]
        self.csv, self.answers = csv, []

    def open(self):
        with ThreadPoolExecutor() as pool:  # together, on an empty database
            list(pool.map(self.enter_context, self.replicas))
        self.worker, first = self.start_worker(), self.replicas[0]
        self.dataset, self.pds = first.upload(self.csv), {}
        for version, family in enumerate(("logit", "scorecard"), start=1):
            first.train("m", self.dataset, family=family, validation=None)
            bundle = self.folder / f"{version}.json"
            bundle.write_bytes(first.http.get(f"/v1/models/m/versions/{version}/export").content)
            model = oddsmith.load(bundle)
            self.pds[version] = [model.score(row)["pd"] for row in self.rows]
        self.promote(1)

    def start_worker(self):
        environment = self.replicas[0].environment | {"ODDSMITH_DATA_DIR": str(self.folder / "w")}
        process = self.enter_context(subprocess.Popen([*ODDSMITH, "worker"], env=environment))
        self.callback(process.terminate)
        return process

    def promote(self, version):
        """Returns once every process should have it."""
        self.replicas[0].promote("m", version)
        time.sleep(2)

    def sql(self, statement, *parameters):
        with psycopg.connect(self.url, autocommit=True) as connection:
            cursor = connection.execute(statement, parameters)
            return cursor.fetchall() if cursor.description else None

    @contextmanager
    def load(self):
        """Gives a count of how the calls went. Then checks each answer, and the log."""
        stopping, outcomes, self.answers = threading.Event(), [], []

        def call(number):
            with self.replicas[number % 2].client(ADMIN_KEY) as client:
                for k in itertools.islice(itertools.cycle(range(len(self.rows))), MOST_CALLS_EACH):
                    if stopping.wait(0.004):
                        return
                    sent = time.monotonic()
                    try:
                        response = client.post(
                            "/v1/models/m/score", json={"features": self.rows[k]}
                        )
                    except httpx.TransportError:
                        outcomes.append("unreachable")
                        continue
                    outcomes.append("answered" if response.is_success else response.json()["code"])
                    if response.is_success:
                        self.answers.append((sent, k, response.json()))

        tally = Counter()
        with ThreadPoolExecutor(CALLERS) as pool:
            callers = [pool.submit(call, number) for number in range(CALLERS)]
            try:
                self.more_answers()
                yield tally
                self.more_answers()
            finally:
                stopping.set()
        for caller in callers:
            caller.result()
        tally.update(outcomes)
        faults = self._faults()
        print(f"\n{dict(tally)} {faults}")
        assert not any(faults.values())

    def more_answers(self):
        enough = len(self.answers) + 200
        until(lambda: len(self.answers) > enough)

    def _faults(self):
        until(lambda: not list(self.folder.glob("*/data/spool/*.log")))
        with closing(Database(self.url)) as database, database.snapshot() as snapshot:
            rows = [row for block in read_blocks(snapshot, Filter()) for row in block.rows()]
        logged = {row.id: row.parse_document()["result"].get("pd") for row in rows}
        answers = [answer for _, _, answer in self.answers]
        ((versions, jobs),) = self.sql(
            "SELECT (SELECT count(*) FROM versions), count(*) FROM jobs "
            "WHERE kind = 'training' AND status = 'succeeded'"
        )
        return {
            "wrong answers": sum(a["pd"] != self.pds[a["version"]][k] for _, k, a in self.answers),
            "lost decisions": sum(logged.get(a["decision_id"]) != a["pd"] for a in answers),
            "decisions stored twice": len(rows) - len(logged),
            "shared ids": len(answers) - len({a["decision_id"] for a in answers}),
            "duplicate versions": versions - jobs,
        }

    def start_training(self, name, dataset):
        recipe = {"dataset": dataset["id"], "target": "default", "family": "scorecard"}
        job = expect(
            self.replicas[0].http.post(f"/v1/models/{name}/train?wait=0", json=recipe), 202
        )
        until(lambda: self.job(job["id"])["stage"] == "validating")
        return job["id"]

    def job(self, job_id, wait=0):
        return expect(self.replicas[1].http.get(f"/v1/jobs/{job_id}", params={"wait": wait}), 200)
