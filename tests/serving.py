"""Starts `tafelwerk ui` on a free loopback port, and asks it what the browser would."""

import json
import socket
import subprocess
import time
import urllib.request

import psutil

RUNS = "{runsOrError {... on Runs {results {id status tags {key value}}}}}"
FAILURES = """query ($id: ID!) {logsForRun(runId: $id) {... on EventConnection {events {
    ... on ExecutionStepFailureEvent {failureMetadata {description}}}}}}"""


def wait_for(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(1)


class Ui:
    def __init__(self, command, root):
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            port = probe.getsockname()[1]
        self.root, self.address = root, f"http://127.0.0.1:{port}"
        self.process = subprocess.Popen(
            [*command, "ui", "--port", str(port)], cwd=root, stdout=subprocess.PIPE, text=True
        )

    def __enter__(self):
        assert self.address in self.process.stdout.readline()
        return self

    def __exit__(self, *_):
        started = self.processes()
        self.process.terminate()
        self.process.communicate(timeout=60)
        assert [p for p in started if p.is_running() and p.status() != psutil.STATUS_ZOMBIE] == []

    def processes(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def get(self, path, headers=None):
        request = urllib.request.Request(self.address + path, headers=headers or {})
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=120) as answer:
            return answer.read()

    def ask(self, query, **variables):
        body = json.dumps({"query": query, "variables": variables}).encode()
        request = urllib.request.Request(f"{self.address}/graphql", body, {"Content-Type": "application/json"})
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=120) as answer:
            return json.load(answer)["data"]

    def runs(self, study):
        """Oldest first, and without those that the nightly schedule adds if the tests meet 02:00 UTC."""
        found = reversed(self.ask(RUNS)["runsOrError"]["results"])
        runs = [{**run, "tags": {tag["key"]: tag["value"] for tag in run["tags"]}} for run in found]
        runs = [run for run in runs if run["tags"].get("dagster/schedule_name") != "nightly"]
        return [run for run in runs if run["tags"].get("dagster/partition") == study]

    def failures(self, run):
        events = self.ask(FAILURES, id=run["id"])["logsForRun"]["events"]
        return [event["failureMetadata"]["description"] for event in events if event]

    def launch(self, page, study):
        """From the job's page."""
        page.get_by_role("button", name="Materialize all").click()
        page.get_by_text("Select a partition or create one").click()
        page.get_by_text(study, exact=True).filter(visible=True).last.click()
        page.get_by_text("Launch runs to materialize").click()
        page.get_by_role("button", name="Launch 1 run").click()
