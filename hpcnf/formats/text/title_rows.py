"""Finding a table's titles, which may fill several rows and be parted in another way than its numbers."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import zip_longest

from hpcnf.formats.text.numbers import Dialect
from hpcnf.formats.text.row_shape import SEPARATORS, RowShape, is_number, is_row, trimmed
from hpcnf.formats.text.titles import Column, read_title, unit_named

_COUNTED_TITLES = 60
_MOST_ROWS_ABOVE = 2
_MOST_ROWS_BELOW = 4
_RULE = re.compile(r"[-=_+|;,:\s]*")


def _splits(line: str, separators: str = SEPARATORS) -> Iterator[list[str]]:
    """Yield each way in which a line might be split into titles, with and without its comment mark."""
    uncommented = re.sub(r"(?i)^ *(?:[#%!]+|//+|\*\*) *(?:(?:columns?|cols) *[:=] *)?", "", line)
    for text in dict.fromkeys([uncommented, line]):
        for separator in separators:
            yield trimmed(Dialect(separator, comments=()).cells(text))
        yield trimmed([cell.strip() for cell in re.split(r",(?!\d\))", text)])  # So that S(2,1) stays whole.
        yield re.split(r"\s{2,}|\t", text.strip())
        words = re.findall(r"[^\s(\[]+(?:\s*(?:\([^)]{0,80}\)|\[[^\]]{0,80}\]))*", text)  # With their brackets.
        yield words
        yield _join_qualifiers(words)
        yield _join_while_understood(words)


def _join_qualifiers(words: list[str]) -> list[str]:
    """Join each unit, slash or bare part to the word before it, as in "x / mm" or "Ex phase"."""
    titles: list[str] = []
    for word in words:
        column = read_title(word)
        is_bare_part = column is not None and column.part and not column.name
        if titles and (unit_named(word) or word == "/" or is_bare_part):
            titles[-1] += f" {word}"
        else:
            titles.append(word)
    return titles


def _join_while_understood(words: list[str]) -> list[str]:
    """Add each word to the title before it for as long as that stays one title, as in "Re Ex" or "S21 Log Mag"."""
    titles: list[str] = []
    for word in words:
        joined = f"{titles[-1]} {word}" if titles else ""
        column = read_title(joined)
        if column and not column.label and _keeps_its_sense(read_title(titles[-1]), column):
            titles[-1] = joined
        else:
            titles.append(word)
    return titles


def _keeps_its_sense(before: Column | None, after: Column | None) -> bool:
    """Tell whether further words only add to what a title says."""
    if before is None:
        return True
    if after is None or after.label != before.label:
        return False
    return after.part == before.part or (before.part == "complex" and after.part != "")


def _worth(titles: list[str]) -> int:
    """Rate titles by the different things that they name. One in words that are all known counts twice."""
    columns = filter(None, map(read_title, titles[:_COUNTED_TITLES]))
    distinct = {replace(column, title="") for column in columns if column.part != "complex"}
    return sum(1 if column.label else 2 for column in distinct)


def line_worth(line: str) -> int:
    """Rate a line as a table's titles. One title is too few for a table, and is worth nothing."""
    if is_row(line):
        return 0
    worth = max(map(_worth, _splits(line[:4000])))
    return worth if worth > 3 else 0


def find_title_line(head: list[str]) -> int | None:
    """Return the index of the line with the best titles, above the first run of rows. The last wins a tie."""
    best_index = None
    best_worth = 0
    rows_in_run = 0
    has_rows = False
    best_above_rows = None  # A footer is not the titles, whatever its words.
    for index, line in enumerate(head):
        if is_row(line):
            rows_in_run += 1
            has_rows = True
            best_above_rows = best_index
        elif line.strip():
            rows_in_run = 0
        if rows_in_run > 20 or (rows_in_run > 3 and best_worth > 6):
            break
        worth = line_worth(line)
        is_repeat = best_index is not None and line == head[best_index]
        if worth and worth >= best_worth and not is_repeat:
            best_index = index
            best_worth = worth
    return best_above_rows if has_rows else best_index


def _best_split(line: str, shape: RowShape) -> list[str]:
    """Split a line into titles, as many as the rows have cells if that can be done."""
    separator = shape.dialect.separator
    own_split = next(_splits(line, separator))
    if separator != " " and len(own_split) == shape.width and _worth(own_split):
        return own_split

    def score(split: list[str]) -> int:
        has_empty_last_columns = separator != " " and split == own_split and len(split) > shape.width
        fits = len(split) == shape.width or has_empty_last_columns
        return _worth(split) * (3 if fits else 1)

    return max([own_split, *_splits(line)], key=score)


def read_title_rows(head: list[str], index: int, shape: RowShape) -> tuple[list[str], int]:
    """Return the titles in and about the line with this `index`, and the count of lines before the table's rows."""
    titles = _best_split(head[index], shape)
    if shape.dialect.separator == "\t" and len(titles) < shape.width and not all(shape.rows[0]):
        is_aligned = len(head[index].split("\t")) >= shape.width
        if not is_aligned:
            shape.part_at_blanks()
            titles = _best_split(head[index], shape)

    skipped_lines = index + 1
    for line in head[index + 1 : index + 1 + _MOST_ROWS_BELOW]:
        completed = _with_row_below(titles, line, shape)
        if completed is None and not _RULE.fullmatch(line):
            break
        titles = completed or titles
        skipped_lines += 1
    for line in reversed(head[max(index - _MOST_ROWS_ABOVE, 0) : index]):
        titles = _with_row_above(titles, line, shape) or titles
    return titles, skipped_lines


def _aligned_cells(line: str, shape: RowShape) -> list[str]:
    """Split a further row of titles. Blanks cannot mark an empty cell, so between them it must fill every column."""
    if shape.dialect.separator != " ":
        return next(_splits(line, shape.dialect.separator))
    return next((cells for cells in _splits(line) if len(cells) == shape.width), [])


def _is_field(title: str) -> bool:
    column = read_title(title)
    return column is not None and bool(column.part)


def _with_frequency_unit(cells: list[str]) -> list[str]:
    """Give the bare numbers in a row such as "Freq (GHz),,9.5,,10" the unit in its first filled cell."""
    first = next(filter(None, cells), "")
    column = read_title(first)
    if not column or column.name != "frequency":
        return cells
    return ["" if cell == first else f"{cell} {column.unit}" if is_number(cell) else cell for cell in cells]


def _stacked(upper: list[str], lower: list[str]) -> list[str]:
    """Join two rows of titles. An upper cell, such as a spreadsheet's merged one, also heads the fields beside it."""
    titles = []
    heading = ""
    for above, below in zip_longest(_with_frequency_unit(upper), _with_frequency_unit(lower), fillvalue=""):
        heading = above or (heading if _is_field(below) else "")
        titles.append(f"{heading} {below}".strip())
    return titles


def _with_row_below(titles: list[str], line: str, shape: RowShape) -> list[str] | None:
    """Add a row of parts, frequencies or units to the titles. Returns None if the line is no such row."""
    cells = _aligned_cells(line, shape)
    first_columns = zip(titles[:_COUNTED_TITLES], cells, strict=False)
    under_axes = [cell for title, cell in first_columns if read_title(title) and not _is_field(title)]
    has_position = any(re.search(r"\d", cell) for cell in under_axes)
    could_be_titles = not has_position and (under_axes or not is_row(line))
    if cells and could_be_titles:
        stacked = _stacked(titles, cells)
        if _count_distinct(stacked) > _count_distinct(titles) and len(stacked) <= max(len(titles), shape.width):
            return stacked
    for cells in _splits(line):
        columns_are_clear = len(cells) == len(titles) or shape.dialect.separator != " "
        if not (1 < len(cells) <= len(titles) and columns_are_clear):
            continue
        if any(map(unit_named, cells)) and not any(re.search(r"\d|\s", cell) for cell in cells):
            return [_with_unit(title, unit) for title, unit in zip_longest(titles, cells, fillvalue="")]
    return None


def _with_unit(title: str, unit: str) -> str:
    return f"{title} [{unit.strip('[]()')}]" if re.search(r"[^\W_]|°", unit) else title


def _with_row_above(titles: list[str], line: str, shape: RowShape) -> list[str] | None:
    """Head the fields' titles with a row of frequencies or components. Returns None if the line is no such row."""
    cells = _with_frequency_unit(_aligned_cells(line, shape))
    if not any(cells) or len(cells) > max(len(titles), shape.width):
        return None
    stacked = _stacked(cells, titles)
    titles = titles + [""] * (len(stacked) - len(titles))
    fields = {place for place, title in enumerate(titles) if _is_field(title)}
    if any(stacked[place] == titles[place] or not _is_field(stacked[place]) for place in fields):
        return None
    headed = [
        new if place in fields or not read_title(old) else old
        for place, (old, new) in enumerate(zip(titles, stacked, strict=True))
    ]
    if _count_distinct(headed) > _count_distinct(titles):
        return headed
    heads_only_fields = not any(cell for place, cell in enumerate(cells) if place not in fields)
    keeps_senses = all(_keeps_its_sense(read_title(titles[place]), read_title(headed[place])) for place in fields)
    return headed if heads_only_fields and keeps_senses else None


def _count_distinct(titles: list[str]) -> int:
    """Count the different things that titles name."""
    return len({replace(column, title="") for column in map(read_title, titles) if column})
