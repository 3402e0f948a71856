"""Reading a file that a test has just written."""

import re
import warnings

import openpyxl
import pytest

import cpxr


@pytest.fixture
def read(tmp_path):
    """Read text, bytes or sheets of rows. The warnings must be those that `said` matches."""

    def from_file(content, said=None):
        path = tmp_path / "table.dat"
        if isinstance(content, dict):
            book = openpyxl.Workbook()
            for name, rows in content.items():
                sheet = book.create_sheet(name)
                for row in rows:
                    sheet.append(row)
            book.save(path)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        with warnings.catch_warnings(record=True) as notes:
            warnings.simplefilter("always")
            data = cpxr.read(path)
        messages = " ".join(str(note.message) for note in notes if note.category is UserWarning)
        assert re.search(said, messages) if said else not messages, messages
        return data

    return from_file
