"""Small studies with sources, and the rows that they hand on."""

import polars as pl
import yaml

from tafelwerk.sources import readable
from tafelwerk.study import load_study
from tests.ingest.helpers import Read, put

POLICIES = """policy_id,sex,birth_date,issue_date
001,M,1950-03-14,2010-01-01
002,F,1948-11-05,2012-01-01
003,F,1952-02-29,2015-01-01
"""
CLAIMS = "Policy No;Date of death\n002;30.06.2019\n"
JOIN = 'SELECT p.*, c."Date of death" FROM policies p LEFT JOIN claims c ON p.policy_id = c."Policy No"'


def write(folder, content=None, study=None, kind="policies", **keys):
    folder.mkdir(parents=True, exist_ok=True)
    put(folder, content or {})
    (folder / "study.yaml").write_text(yaml.safe_dump({"input": {"kind": kind, **keys}, **(study or {})}))
    return folder / "study.yaml"


def handed_on(folder, content=None, **keys):
    with readable(load_study(write(folder, content, **keys))) as found:
        said = "\n".join(f"{notice.level} {notice.code}: {notice.message}" for notice in found.notices)
        return Read(pl.read_parquet(found.files[0].path.read_bytes()).to_dicts(), said)


def queried(folder, query, keys=None, study=None, **texts):
    """Each text is a source of that name."""
    sources = {name: {"files": f"{name}.csv", **(keys or {}).get(name, {})} for name in texts}
    files = {f"{name}.csv": text for name, text in texts.items()}
    return handed_on(folder, files, sources=sources, query=query, study=study)
