"""Where a version came from, in words, for the report and the workbook."""

from tafelwerk.warehouse.manifest import FileEntry, Manifest


def provenance(manifest: Manifest) -> list[tuple[str, str]]:
    settings, period, code = manifest["settings"], manifest["period"], manifest["code"]
    libraries = ", ".join(f"{name} {version}" for name, version in code["libraries"].items())
    lines = [
        ("Study", manifest["study"]),
        ("Title", settings.get("title")),
        ("Source", settings.get("source")),
        ("Decrement", settings.get("decrement") != "death" and settings.get("decrement")),
        ("Version", str(manifest["version"])),
        ("Made", manifest["published_at"][:19].replace("T", " ") + " UTC"),
        ("Period", f"{period['start']} to {period['end']}" if period["start"] and period["end"] else None),
        ("Interest", ", ".join(f"{100 * rate:g}%" for rate in settings["interest"])),
        *(("Input", f"{e['file']} ({_size(e)}), SHA-256 {e['sha256']}") for e in manifest["inputs"]),
        *((f"Reference {e['reference']}", f"{e['origin']}, SHA-256 {e['sha256']}") for e in manifest["references"]),
        *(("Accepted", breach) for breach in manifest["accepted"]),
        ("Code", f"tafelwerk {code['version']}, SHA-256 {code['sha256']}"),
        ("Libraries", libraries),
        ("Fingerprint", manifest["fingerprint"]),
    ]
    return [(label, text) for label, text in lines if text]


def _size(entry: FileEntry) -> str:
    return f"{entry['rows']:,} rows from {entry['database']}" if "database" in entry else f"{entry['bytes']:,} bytes"
