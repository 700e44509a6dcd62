"""Small files, made up for the tests."""

import io
import zipfile
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import openpyxl

PACIFIC = "America/Los_Angeles"


def times(start, count, minutes=5, zone=PACIFIC):
    first = datetime.fromisoformat(start).replace(tzinfo=ZoneInfo(zone)).astimezone(UTC)
    return [(first + timedelta(minutes=minutes * n)).astimezone(ZoneInfo(zone)) for n in range(count)]


def table(values, start="2023-09-01", minutes=5, header="time,net_demand_mw", spelling=None):
    stamps = [
        time.strftime(spelling) if spelling else time.isoformat()
        for time in times(start, len(values), minutes)
    ]
    return (
        "\n".join([header, *(f"{time},{value}" for time, value in zip(stamps, values, strict=True))]) + "\n"
    )


def workbook(*sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(data := io.BytesIO())
    return data.getvalue()


def archive(members):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as file:
        for name, content in members.items():
            file.writestr(name, content)
    return data.getvalue()


OASIS_ERROR = archive(
    {
        "INVALID_REQUEST.xml": '<?xml version="1.0"?>\n<m:OASISReport><m:ERROR><m:ERR_CODE>1000</m:ERR_CODE>'
        "<m:ERR_DESC>No data returned for the specified selection</m:ERR_DESC></m:ERROR></m:OASISReport>"
    }
)
