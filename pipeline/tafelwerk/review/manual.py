"""Writes the page of findings, `docs/findings.md`, from their declarations."""

from tafelwerk.review.findings import findings

_OPENING = """\
# Findings

Every warning has a code: on the console, in the report and in `notices.code`. `tafelwerk explain CODE` prints its entry
of this page. Where you have looked at a finding and accept it, say why in the study:

```yaml
acknowledge: {implausible_rates: "These are lives in long-term care."}
```

It then stays in `notices` and the report with your reason and the level `acknowledged`, and is no longer counted or
printed as a warning. `limits: {plausible: true}`, which drafted studies have, [holds a result
back](warehouse.md#limits) for the findings that say so below, unless they are acknowledged.
"""
_TOPICS = {
    "input": "Reading the files",
    "data": "The records",
    "fit": "The tables",
    "projection": "The projections",
    "analysis": "The analyses",
}


def explanation(code: str) -> list[str]:
    found = findings()[code]
    held = ["`limits.plausible` holds the result back."] if found.implausible else []
    return [f"Cause: {found.cause}", f"Effect: {found.effect}", f"Remedy: {found.remedy}", *held]


def page() -> str:
    parts = [_OPENING]
    for topic, title in _TOPICS.items():
        parts.append(f"## {title}\n")
        for code in (found.code for found in findings().values() if found.topic == topic):
            parts.append(f"### {code}\n\n" + "".join(f"- {line}\n" for line in explanation(code)))
    return "\n".join(parts)


if __name__ == "__main__":
    print(page(), end="")
