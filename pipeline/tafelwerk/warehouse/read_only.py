"""Runs an analyst's SQL so that it can read any file, and write none.

A read-only database is not enough. DuckDB also writes through COPY, even within EXPLAIN, PREPARE or WITH; through the
settings for profiles, logs and spills; and through secrets. So only what is known to read is let through.
"""

from itertools import pairwise

import duckdb

from tafelwerk.errors import TafelwerkError
from tafelwerk.sqlfiles import constant

_KINDS = {
    *("SELECT", "EXPLAIN", "MULTI", "CALL", "PRAGMA", "PREPARE", "EXECUTE", "SET", "VARIABLE_SET", "TRANSACTION"),
    # The database refuses these itself, except on temporary tables and macros.
    *("CREATE", "CREATE_FUNC", "INSERT", "UPDATE", "DELETE", "MERGE_INTO", "ALTER", "DROP", "ANALYZE", "VACUUM"),
}
_SETTINGS = [
    *("threads", "memory_limit", "max_memory", "TimeZone", "Calendar", "search_path", "schema", "file_search_path"),
    *("default_order", "default_null_order", "default_collation", "integer_division", "ieee_floating_point_ops"),
    *("preserve_insertion_order", "preserve_identifier_case", "scalar_subquery_error_on_multiple_rows"),
    *("explain_output", "pivot_limit", "max_expression_depth", "enable_progress_bar", "binary_as_string"),
]
_WRITING_STATEMENTS = {"copy", "export", "import", "attach", "install", "load", "force", "checkpoint", "connect"}
_WRITING_FUNCTIONS = ("json_execute_serialized_sql", "import_database", "copy_database", "enable_logging")
_QUERIES = (";", "select", "from", "with")
_EXTENDING = ("external_resource", "grammar_extension")


def execute(connection: duckdb.DuckDBPyConnection, query: str) -> None:
    """Nothing runs unless every statement only reads."""
    known = {name for (name,) in connection.execute("SELECT name FROM duckdb_settings()").fetchall()}
    allowed = constant([name for name in _SETTINGS if name in known])
    connection.execute(f"SET allow_persistent_secrets = false; SET allowed_configs = {allowed}")
    connection.execute("SET lock_configuration = true")
    # The words come first, since DuckDB expands some pragmas while it parses them.
    if _names_a_writer(_words(query)):
        raise _refusal()
    statements = connection.extract_statements(query)
    if not statements:
        raise TafelwerkError("The query is empty.", 'Try: tafelwerk sql "FROM versions"')
    if any(statement.type.name not in _KINDS for statement in statements):
        raise _refusal()
    try:
        connection.execute(query)
    except duckdb.InvalidInputException as error:
        if "configuration has been locked" in str(error):
            raise TafelwerkError(
                "`tafelwerk sql` only reads, so it keeps its settings.", f"These may be set: {', '.join(_SETTINGS)}."
            ) from None
        raise


def _refusal() -> TafelwerkError:
    return TafelwerkError("`tafelwerk sql` only reads.", "To save a result, add: --format csv > result.csv")


def _words(query: str) -> list[str]:
    """DuckDB's own tokens, in lower case and without comments. Texts and quoted names keep their quotes."""
    text, tokens = query.encode(), [*duckdb.tokenize(query), (len(query.encode()), None)]
    pieces = (text[start:end].decode(errors="replace").strip().lower() for (start, _), (end, _) in pairwise(tokens))
    return [piece for piece in pieces if not piece.startswith(("--", "/*"))]


def _names_a_writer(words: list[str]) -> bool:
    """A column may well be called `copy` or `load`, so such a word counts only where it can start a statement."""
    explaining, depth = False, 0
    for place, word in enumerate(words):
        if word.strip('"') in _WRITING_FUNCTIONS or any(part in word for part in _EXTENDING if word[0] != "'"):
            return True
        before, rest = words[place - 1] if place else ";", words[place + 1 :]
        rest = rest[: rest.index(";")] if ";" in rest else rest
        # EXPLAIN and PREPARE wrap any statement, which starts after their own words.
        explaining = word in ("explain", "prepare") or (explaining and not (word in _QUERIES and depth == 0))
        depth += (word == "(") - (word == ")")
        if word in _WRITING_STATEMENTS and (before == ";" or explaining):
            return True
        if word == "copy" and before == "(" and "to" in rest and rest[0][0] not in "),.+-*/=<>|:":
            return True
    return False
