"""Limits on input files. They lie above real use; past one, a file is refused at once."""

MIB = 1 << 20

LINE_BYTES = MIB
COLUMNS = 2_000
WORKBOOK_BYTES = 200 * MIB
WORKBOOK_UNPACKED_BYTES = 2_000 * MIB
ARCHIVE_MEMBERS = 10_000
ARCHIVE_BYTES = 50_000 * MIB
ARCHIVE_RATIO = 200
"""How many times its own size an archive may unpack to. Extracts reach about 30."""
ARCHIVE_FREE_BYTES = 100 * MIB
"""Up to this size, the ratio does not matter."""
SHEET_ROWS = (65_536, 1_048_576)
"""Spreadsheets cut a file off after so many."""
SHEET_CELLS = 60_000_000
STANDARD_TABLE_BYTES = 20 * MIB
TABLE_ROWS = 2_000_000
TABLES = 10_000
OLDEST_AGE = 200

ODD_LINES = 20_000
"""A large file with more lines that are no plain records is read row by row throughout."""
HEAD_ROWS = 200
"""The header must stand within this many rows."""
ROWS_OF_A_PART = 1 << 40
"""Where files are read together, `source_row` is a file's place among them, times this, plus the row."""
