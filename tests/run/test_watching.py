from tafelwerk.run.watching import survey
from tafelwerk.workspace import Workspace
from tests.support import publish, write_study


class Watcher:
    def __init__(self, root):
        self.workspace, self.sightings, self.now = Workspace(root), {}, 0

    def due_after(self, seconds, running=()):
        self.now += seconds
        found = survey(self.workspace, self.sightings, running, self.now)
        self.sightings = found.sightings
        return found.due


def test_a_growing_file_is_left_until_it_rests_and_then_runs_once(tmp_path):
    folder, watcher = write_study(tmp_path), Watcher(tmp_path)
    for age in range(90, 94):
        with (folder / "counts.csv").open("a") as file:
            file.write(f"{age},100,20\n")
        assert watcher.due_after(30) == []
    assert [watcher.due_after(6) for _ in range(4)] == [[], ["small"], [], []]


def test_published_and_unwatched_studies_are_left_alone(tmp_path):
    write_study(tmp_path)
    write_study(tmp_path, "unwatched", "watch: false\n")
    publish(tmp_path)
    watcher = Watcher(tmp_path)
    assert [watcher.due_after(60) for _ in range(2)] == [[], []]


def test_a_broken_study_runs_once_and_a_follower_waits_for_its_reference(tmp_path):
    write_study(tmp_path, "base")
    write_study(tmp_path, "broken", "intrest: 3\n")
    write_study(tmp_path, "follower", "references: {base: {study: base}}\n")
    watcher = Watcher(tmp_path)
    assert [watcher.due_after(60) for _ in range(2)] == [[], ["base", "broken"]]
    assert watcher.due_after(60, running=["base"]) == []
    publish(tmp_path, "base")
    assert [watcher.due_after(60) for _ in range(3)] == [[], ["follower"], []]
