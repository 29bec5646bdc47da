"""Telling a table's rows from its other lines, and finding how they are written."""

import re
from collections import Counter
from dataclasses import replace
from functools import partial

from hpcnf.formats.text.numbers import Dialect, ambiguous_comma, is_complex, is_grouped

SEPARATORS = "\t;|, "
DIGITS = r"[-+]?(?:\d+(?:[.,]\d+|\.)?|[.,]\d+)(?:[eEdD][-+]?\d+)?"
MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")

_SAMPLE_ROWS = 200
_COMMENTS = ("#", "%", "!", "//", "**")
_NUMBER = re.compile(rf"{DIGITS}|[-+]?(?:nan|inf)", re.IGNORECASE)
_SUMMARY = re.compile(r"(?i)(min|max)(imum)?:?|(mean|average|total|sum):?")
_DOUBTFUL = 0.9  # Wrongly split cells can look grouped, so a separator that leaves plain numbers is preferred.


def trimmed(cells: list[str]) -> list[str]:
    """Drop the empty cells at the end of a row."""
    length = max((place + 1 for place, cell in enumerate(cells) if cell), default=0)
    return cells[:length]


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell)) or is_grouped(cell) or is_complex(cell)


def _count_numbers(line: str, separator: str) -> tuple[float, int]:
    """Count the numbers and the filled cells at the start of a line. A lone cell counts as no number."""
    filled = [cell for cell in Dialect(separator, comments=_COMMENTS).cells(line[:2000])[:100] if cell]
    if len(filled) < 2:
        return 0.0, 1
    return sum(1.0 if _NUMBER.fullmatch(cell) else _DOUBTFUL * is_number(cell) for cell in filled), len(filled)


def _could_part(line: str, separator: str) -> bool:
    return separator in line or (separator == " " and "\t" in line)


def is_row(line: str) -> bool:
    """Tell whether some separator splits a line into cells that are mostly numbers, or many numbers among words."""
    for separator in filter(partial(_could_part, line), SEPARATORS):
        numbers, cells = _count_numbers(line, separator)
        if numbers > cells / 2 or (separator != " " and numbers >= max(4, cells / 3)):
            return True
    return False


class RowShape:
    """How the first rows among some `lines` are written. The first line has the number `first_line` in the file `name`.

    `width` is their usual count of cells, without empty ones at the end, and `rows` are the cells of those that wide.
    """

    def __init__(self, name: str, lines: list[str], first_line: int) -> None:
        numbered = enumerate(lines[: 2 * _SAMPLE_ROWS], first_line)
        self._lines = dict([(number, line) for number, line in numbered if is_row(line)][:_SAMPLE_ROWS])
        self._has_complex_signs = any(re.search("[ijIJ(]", line) for line in self._lines.values())
        dialect = Dialect(_find_separator(list(self._lines.values())), comments=_COMMENTS)
        self._take(_with_number_style(name, self._lines, dialect))

    def _take(self, dialect: Dialect) -> None:
        self.dialect = dialect
        rows = [trimmed(dialect.cells(line)) for line in self._lines.values()]
        self.width = Counter(map(len, rows)).most_common(1)[0][0] if rows else 0
        self.rows = [cells for cells in rows if len(cells) == self.width]

    def part_at_blanks(self) -> None:
        """Take any run of blanks and tabs as one separator."""
        self._take(replace(self.dialect, separator=" "))

    def column(self, place: int) -> list[str]:
        """Return the filled cells of a column."""
        return [cells[place] for cells in self.rows if place < self.width and cells[place]]

    def is_complex(self, place: int) -> bool:
        """Tell whether a column holds complex numbers."""
        if not self._has_complex_signs:
            return False
        cells = self.column(place)
        return sum(map(is_complex, cells)) > min(2, len(cells) / 2)

    def is_footer(self, line: str) -> bool:
        """Tell whether a line at the end of the file is a remark, such as "End of data", and not a damaged row."""
        cells = [cell for cell in self.dialect.cells(line[:2000]) if cell]
        if not cells or _SUMMARY.fullmatch(cells[0]):
            return True
        starts_as_a_row = not is_number(cells[0]) and _outline(cells[0]) in map(_outline, self.column(0))
        if starts_as_a_row or all(map(is_number, cells[:2])):
            return False
        numbers = sum(map(is_number, cells))
        words = sum(not is_number(cell) and bool(re.search(r"[^\W\d_]{2}", cell)) for cell in cells)
        if not words:  # It may be a rule, a date, or the start of a row.
            return not numbers and not re.fullmatch(r"[-+]|[-+]?\d*[.,]?\d+[eEdD][-+]?|\([^)]*", cells[0])
        return 2 * numbers < self.width or words > numbers


def _outline(cell: str) -> str:
    """Reduce a cell to what the cells of a column of dates or labels share."""
    return re.sub(r"\d+", "0", cell)


def _find_separator(rows: list[str]) -> str:
    def score(separator: str) -> float:
        counts = [_count_numbers(row, separator) for row in rows[:20]]
        return round(sum(numbers / cells for numbers, cells in counts), 6)

    separator = max(SEPARATORS, key=score)
    if separator == "\t" and _tabs_only_align(rows):
        return " "
    return separator


def _tabs_only_align(rows: list[str]) -> bool:
    """Tell whether runs of tabs only line the columns up: rows then differ in their tabs, but not in their words."""
    if not rows or "\t\t" not in rows[0].strip():
        return False
    word_counts = {len(row.split()) for row in rows}
    tab_counts = {row.strip().count("\t") for row in rows}
    return len(word_counts) == 1 and len(tab_counts) > 1


def _decimal_mark_in(cell: str) -> str:
    """Return the decimal mark that a number proves. One such as 1,234 proves none, and 1,234,567 proves the point."""
    marks = re.findall("[.,]", cell)
    if not marks or MAYBE_THOUSANDS.fullmatch(cell):
        return ""
    if is_grouped(cell) and marks.count(marks[-1]) > 1:
        return "." if marks[-1] == "," else ","
    return marks[-1]


def _with_number_style(name: str, lines: dict[int, str], dialect: Dialect) -> Dialect:
    """Find the decimal mark of these numbered lines, and whether they group thousands."""
    numbers = [
        (line_number, place, cell)
        for line_number, line in lines.items()
        for place, cell in enumerate(dialect.cells(line)[:100])
        if is_number(cell) and not (cell.startswith("(") and cell[-2] not in "ij")  # The comma in (1,2) is no mark.
    ]
    proofs = Counter(_decimal_mark_in(cell) for _, _, cell in numbers)
    with_commas = [(line_number, cell) for line_number, _, cell in numbers if "," in cell]
    if proofs[","] != proofs["."]:
        decimal = "," if proofs[","] > proofs["."] else "."
    elif len(with_commas) <= sum("." in cell for _, _, cell in numbers):
        decimal = "."
    elif len(with_commas) < len(numbers):
        raise ambiguous_comma(name, *with_commas[0])
    else:
        decimal = ","

    # 1,234 is a grouped number only in a column of whole numbers. Among decimals it may be one with the wrong mark.
    with_decimals = {place for _, place, cell in numbers if decimal in cell}
    groups_thousands = any(
        is_grouped(cell) and (not MAYBE_THOUSANDS.fullmatch(cell) or (proofs[decimal] and place not in with_decimals))
        for _, place, cell in numbers
    )
    return replace(dialect, decimal=decimal, groups_thousands=groups_thousands)
