import json
import subprocess
import sys

import pytest
import yaml
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from common.errors import InputError
from common.files import yaml_values
from common.files.documents import MAX_BYTES, read_document
from common.files.yaml_values import MAX_DEPTH


@pytest.fixture
def read(folder):
    return lambda content, name="doc.yaml": read_document(folder.write(content, name))


@pytest.mark.parametrize(
    ("written", "value"),
    [
        ("21:00", "21:00"),
        ("1e-4", 1e-4),
        ("010", "010"),
        ("-.5", -0.5),
        ("no", "no"),
        ("on", "on"),
        ("TRUE", True),
        ("~", None),
        ("2024-10-27", "2024-10-27"),
        ("2024-10-27T00:00:00Z", "2024-10-27T00:00:00Z"),
        ("'12'", "12"),
        ("!!str 12", "12"),
        ("1_000", "1_000"),
    ],
)
def test_scalars_mean_what_they_look_like(read, written, value):
    found = read(f"key: {written}")["key"]
    assert (found, type(found)) == (value, type(value))


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("text", ["name: Müller €\r\nn: 1\r\n", '{\r\t"name": "Müller €", "n": 1}'])
def test_encodings_and_line_endings(read, encoding, text):
    assert read(text.encode(encoding)) == {"name": "Müller €", "n": 1}


def test_a_code_page_is_not_guessed_silently(read, caplog):
    name = "Жилой дом на улице Мира, квартира номер пять"
    assert read(f"name: {name}".encode("cp1251")) == {"name": name}
    assert "read as cp1251" in caplog.text


def test_a_stray_byte_leaves_the_rest_utf8(read, caplog):
    assert read("a: Müßiggänger é # ".encode() + b"\xa7") == {"a": "Müßiggänger é"}
    assert "not valid UTF-8" in caplog.text


def test_merged_keys_yield_to_own_keys_and_to_earlier_merges(read):
    text = "a: &a {x: 1, y: 1}\nb: &b {y: 2, z: 2}\nc: {x: 3, <<: [*a, *b]}\nd: *a"
    assert read(text) == yaml.safe_load(text)
    assert read(text)["c"] == {"x": 3, "y": 1, "z": 2}


@pytest.mark.parametrize(
    ("text", "name", "message"),
    [
        ("a: 1\nb: 2\na: 3", "d.yaml", "line 3: the key 'a' is given twice"),
        ('{\n\t"a": 1,\n\t"a": 2}', "d.json", "line 3: the key 'a' is given twice"),
        ("a:\n\tb: 1", "d.yaml", "line 2: YAML does not allow tabs"),
        ("a: 1\nb: [1, 2\nc: 3", "d.yaml", "line 3: .* starts on line 2"),
        ('{"a": 1\n"b": 2}', "d.json", "line 2: this is not valid JSON"),
        ("a:\u00a01\nb: 2", "d.yaml", "line 1: there is a no-break space"),
        ('// note\n{"a": 1}', "d.json", "line 1: this is not valid JSON"),
        ("a: *b", "d.yaml", r"line 1: \*b refers to nothing"),
        ("a: &a [*a]", "d.yaml", r"\*a refers to nothing"),
        ("a: 1\n---\nb: 2", "d.yaml", "second document"),
        ("a: !include b.yaml", "d.yaml", "the tag '!include'"),
        ("<<: 1", "d.yaml", "merges only mappings"),
        ("a: 1\nb: \x07", "d.yaml", "line 2: .* character"),
        ("[a]: 1", "d.yaml", "where a key belongs"),
        (b"\x89PNG\0\0\0\rIHDR", "d.yaml", "not a text file"),
    ],
)
def test_faults_name_their_line(read, text, name, message):
    with pytest.raises(InputError, match=message):
        read(text, name)


def test_missing_file_and_folder(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_document(tmp_path / "absent.yaml")
    with pytest.raises(InputError, match="cannot be read"):
        read_document(tmp_path)


@pytest.mark.parametrize("prefix", ["", "# YAML\n"])
def test_depth_limit(read, prefix):
    deepest = "[" * MAX_DEPTH + "]" * MAX_DEPTH
    assert read(prefix + deepest) == json.loads(deepest)
    for depth in (MAX_DEPTH + 1, 200_000):
        with pytest.raises(InputError, match="nest deeper"):
            read(prefix + "[" * depth + "]" * depth)


def test_aliases_count_as_if_written_out(read):
    wide = ["a0: &a0 [0]"] + [f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]" for n in range(12)]
    with pytest.raises(InputError, match="limit of 20,000,000 values"):
        read(wide)
    deep = ["a0: &a0 [0]"] + [f"a{n + 1}: &a{n + 1} [*a{n}]" for n in range(100)]
    with pytest.raises(InputError, match="nest deeper"):
        read(deep)


def test_size_limit(tmp_path):
    with (tmp_path / "large.yaml").open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    with pytest.raises(InputError, match="limit of 64 MB"):
        read_document(tmp_path / "large.yaml")


def test_item_limit(read):
    with pytest.raises(InputError, match="limit of 10,000,000 lines and commas"):
        read("[" + "0," * 10_000_001 + "]")


def test_without_libyaml(read, monkeypatch):
    monkeypatch.setattr(yaml_values, "_Parser", yaml.BaseLoader)
    assert read("a: &x [1, '2', 21:00]\nb: *x") == {"a": [1, "2", "21:00"], "b": [1, "2", "21:00"]}


def test_importing_the_readers_loads_no_heavy_library():
    code = "import sys, common.files.documents, common.files.series.reader; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"pandas", "openpyxl", "xlrd", "charset_normalizer", "defusedxml"} & set(loaded)


words = st.text("abc é:#-'\"\n", max_size=6)
values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | words,
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(words, inner, max_size=4),
    max_leaves=12,
)


@pytest.mark.slow
@settings(derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(values)
def test_reads_back_what_pyyaml_and_json_write(read, value):
    assert read(yaml.safe_dump({"key": value})) == {"key": value}
    assert read(json.dumps([value]), "doc.json") == [value]
