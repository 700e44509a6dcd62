import gzip
import io
import zipfile

import openpyxl
import pytest

from derdispatch_client.errors import InputError
from derdispatch_replay.history import sources, tables
from tests.history.samples import archive, table, workbook


def test_a_large_file_is_refused_by_its_size(read, save):
    path = save("")
    with path.open("wb") as file:
        file.truncate(tables.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="over the limit of 256 MB"):
        read(path)


@pytest.mark.parametrize("member", ["data.csv", "xl/workbook.xml"])
def test_an_archive_or_workbook_is_refused_by_its_unpacked_size(read, member):
    with (
        zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as packed,
        packed.open(member, "w") as file,
    ):
        for _ in range(257):
            file.write(bytes(2**20))
    with pytest.raises(InputError, match="unpacked, is over the limit of 256 MB"):
        read(data.getvalue())


def test_gzip_is_refused_by_its_unpacked_size(read):
    with pytest.raises(InputError, match="unpacked, is over the limit of 256 MB"):
        read(gzip.compress(bytes(2**20)) * 257)


@pytest.mark.parametrize("cells", [["A1", "XFD1048576"], ["XFD1048576"]])
def test_a_stray_cell_far_out_in_a_sheet(read, cells):
    book = openpyxl.Workbook()
    for cell in cells:
        book.active[cell] = 1
    book.save(data := io.BytesIO())
    with pytest.raises(InputError, match="20,000,000 cells; clear any stray cells"):
        read(data.getvalue())


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("\n" * (tables.MAX_ROWS + 1), "4,000,000 lines"),
        ("1," * 60_000, "line 1 is over the limit of 100,000 characters"),
        (table([1, 2]) + "2123-09-01T00:00Z,3", "6,000,000 steps; check for a stray date"),
        (archive({"inner.zip": archive({"a.csv": table([1, 2])})}), "archive inside an archive"),
        (archive({"a.csv": table(range(99))})[:-40], "cannot be unpacked"),
        (workbook([["time", "mw"]])[:-40], "cannot be unpacked"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "cannot be opened as a workbook"),
    ],
    ids=["lines", "line", "span", "nested", "cut archive", "cut workbook", "broken xls"],
)
def test_refusals(read, data, message):
    with pytest.raises(InputError, match=message):
        read(data, fill_gaps=True)


def test_many_files_share_one_limit(read, monkeypatch):
    monkeypatch.setattr(sources, "MAX_VALUES", 5)
    with pytest.raises(InputError, match=r"data1\.csv takes the input over the limit"):
        read(table([1, 2, 3]), table([1, 2, 3]))
