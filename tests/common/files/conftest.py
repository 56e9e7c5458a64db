from datetime import datetime

import pytest

from common.files.series.reader import SeriesReader
from common.files.series_spec import FileSeries
from common.timegrid import TimeGrid


class Folder:
    """Writes a file, and reads a series from it for a horizon that is given in a few words."""

    def __init__(self, path):
        self.path = path
        self.reader = None

    def write(self, content, name="data.csv"):
        if isinstance(content, list):
            content = "\n".join(content) + "\n"
        (self.path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return self.path / name

    def read(self, content, start="00:00", slots=2, *, minutes=60, zone=None, **options):
        self.write(content)
        dated = "-" in start
        first = datetime.fromisoformat(start if dated else f"2001-01-01 {start}")
        self.reader = SeriesReader(self.path, TimeGrid(first, slots, minutes * 60, dated, zone))
        quantity, each = options.pop("quantity", "power"), options.pop("each", None)
        spec = FileSeries(file="data.csv", **options)
        values = self.reader.read_many(spec, each) if each else self.reader.read(spec, quantity)
        return values.round(9).tolist()

    @property
    def notes(self):
        return "; ".join(self.reader.readings[-1].notes)


@pytest.fixture
def folder(tmp_path):
    return Folder(tmp_path)
