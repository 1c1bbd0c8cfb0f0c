"""Where the files that ship with the code are: in the wheel, or at the root of a checkout."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parent
ROOT = PACKAGE / "_shipped" if (PACKAGE / "_shipped").is_dir() else PACKAGE.parents[1]
SQL = ROOT / "sql"
SAMPLES = (
    "annuitants_1907",
    "rae_1940_50",
    "rae_1971_80",
    "rah_1930_40",
    "sample_lapses",
    "sample_portfolio",
    "sample_projection",
    "swiss_regions_1939_44",
)
