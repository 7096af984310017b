"""The one table reader, through link logs as people really save them."""

import bz2
import codecs
import gzip
import lzma
import zlib
from decimal import Decimal

import numpy as np
import pytest

from hil_tests.support.wire import DATA
from protocol.errors import InputError
from protocol.files.links import read_links, stream_links, write_links
from protocol.files.table import read_table
from protocol.wire.messages import Link

CLEAN = """\
sender,sent,receiver,received
1,-0.0794305272554813,0,-0.0000004307895315
2,1400000009.125,0,1400000009.9999995663394278
"""
LINKS = [
    Link(1, -79430527255481300, 0, -430789531500),
    Link(2, 1400000009_125000000000000000, 0, 1400000009_999999566339427800),
]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
SAVED = {
    "clean": CLEAN.encode(),
    "gzipped": gzip.compress(CLEAN.encode()),
    "gzipped UTF-16": gzip.compress(CLEAN.encode("utf-16")),
    "gzipped in two parts": b"\0\0".join(map(gzip.compress, CLEAN.encode().partition(b"\n2"))),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16, big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-le"),
    "Windows-1252": ("Messung für Süd – 1\n" + CLEAN).encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n").encode(),
    "CR": CLEAN.replace("\n", "\r").encode(),
    "no last newline": CLEAN.strip().encode(),
    "semicolons and decimal commas": GERMAN.encode(),
    "quoted decimal commas": "\n".join(
        f'"{row}"'.replace(";", '","') for row in GERMAN.split()
    ).encode(),
    "tabs": CLEAN.replace(",", "\t").encode(),
    "spaces after commas": CLEAN.replace(",", ", ").encode(),
    "upper case": CLEAN.upper().encode(),
    "another order": "\n".join(",".join(row.split(",")[::-1]) for row in CLEAN.split()).encode(),
    "extra columns": "".join(f'note,{row},"a, b"\n' for row in CLEAN.split()).encode(),
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n").encode(),
    "a title": ('Flight 7, "day one\nsep=,\n\n' + CLEAN).encode(),
    "a comment and the header again": CLEAN.replace(
        "\n2", "\n# on\nsender,sent,receiver,received\n2"
    ).encode(),
    "ids as decimals": CLEAN.replace(",0,", ",0.0,").encode(),
    "exponents": CLEAN.replace("-0.0000004307895315", "-4.307895315E-07").encode(),
    "thousands separators": GERMAN.replace("1400000009", "1.400.000.009").encode(),
    "a typeset minus": CLEAN.replace("-", "−").encode(),
}


@pytest.fixture
def log(tmp_path):
    def save(content):
        path = tmp_path / "links.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


def refusal(path, noise=1e-12):
    with pytest.raises(InputError) as raised:
        stream_links(path, noise)
    return str(raised.value).removeprefix(f"{path}: ")


@pytest.mark.parametrize("form", SAVED)
def test_a_log_reads_the_same_however_it_was_saved(log, form):
    assert read_links(log(SAVED[form]), 1e-12) == LINKS


def test_the_written_digits_of_an_arrival_are_kept(log):
    path = log("sender;sent;receiver;received\n1;0,5;0;0,7500\n")
    assert [logged.received for logged in stream_links(path, 1e-3)] == ["0.7500"]


def test_a_written_log_reads_back(tmp_path):
    write_links(tmp_path / "links.csv", LINKS)
    assert read_links(tmp_path / "links.csv", 1e-12) == LINKS


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("1,2.5,0", "line 4: the row has 3 cells, but the header has 4"),
        ("1,2,5,0,3,5", "line 4: the row has 6 cells, but the header has 4: are its decimals"),
        ("1,2.x,0,3", "line 4, sent: '2.x' is not a number"),
        ("1,nan,0,3", "line 4, sent: 'nan' is not a number"),
        ("1,,0,3", "line 4, sent: is empty"),
        ("#REF!,2,0,3", "line 4, sender: '#REF!' is not a number"),
        ("1.5,2,0,3", "line 4, sender: '1.5' is not a whole number"),
        ("1,2,65536,3", "line 4, receiver: a satellite's id must be from 0 to 65535"),
        ("1,2,1,3", "line 4: satellite 1 is both sender and receiver"),
        ("1,2,0,1e15", "line 4, received: is past the limit of 1e+15"),
        ("1,1e-999999999,0,3", "line 4, sent: is past the limits"),
        ("1,1e99999999999999999999,0,3", "line 4, sent: is past the limits"),
        ("1,2,0,0." + "1" * 2001, "line 4, received: has more than the limit of 2000 digits"),
        ("1,2,0," + "1" * 70_000, "line 4: longer than the limit"),
        ('1,"2,0,3', "line 4: a quotation mark is astray"),
        ('1,"2,500",0,3', "line 4, sent: '2,500' is ambiguous"),
        ("1,9.953.898.620,0,3", "line 4, sent: '9.953.898.620' is not a number"),
        ("1,2\0\0,0,3", "line 4: binary data"),
    ],
    ids=lambda value: value[:24],
)
def test_a_damaged_row_is_refused_with_its_line_before_any_link_is_given(log, row, message):
    assert refusal(log(CLEAN + row + "\n")).startswith(message)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "line 1: no header"),
        (b"title\nsender,sent,reciever,received\n", "line 2: the header has no column 'receiver'"),
        (b"sender,sent,receiver,received,Sent\n", "line 1: two columns are named 'sent'"),
        (b"sender;sent;receiver;received\n1;1.250;0;1.500\n", "line 2, sent: '1.250' is ambiguous"),
        (b"PK\x03\x04", "a workbook or an archive"),
        (b"sender,sent,receiver,received\n", "the log holds no whole row"),
        (b"sender,sent,receiver,received\n1,0.", "line 2: the file ends in the middle of a row"),
        (bytes(5000), "line 1: the file ends in zero bytes"),
        (CLEAN.encode().hex(" ").encode(), "it was saved as hexadecimal"),
        (bz2.compress(CLEAN.encode()), "it is compressed with bzip2"),
        (lzma.compress(CLEAN.encode()), "it is compressed with xz"),
        (gzip.compress(CLEAN.encode())[:-8] + b"12345678", "the gzipped data is damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_cannot_be_understood_is_refused_with_the_cause(log, content, message):
    assert refusal(log(content)).startswith(message)


def test_endless_zeros_are_refused_long_before_the_size_limit():
    assert refusal("/dev/zero") == "line 1: binary data where text should be"


def test_a_missing_file_is_named(tmp_path):
    assert refusal(tmp_path / "absent.csv") == "No such file or directory"


def test_a_file_past_the_size_limit_is_refused_unread(log):
    with pytest.raises(InputError, match="larger than the limit"):
        next(read_table(log(CLEAN), ["sent"], max_bytes=len(CLEAN) - 1))


def test_gzipped_data_counts_against_the_size_limit_as_it_is_unzipped(log):
    with pytest.raises(InputError, match="larger than the limit"):
        list(read_table(log(gzip.compress(CLEAN.encode() * 5000)), ["sent"], max_bytes=100_000))


def test_a_log_too_long_for_memory_knows_its_length_and_can_be_read_twice(log, monkeypatch):
    monkeypatch.setattr("protocol.files.links._MAX_BYTES_IN_MEMORY", 1000)
    links = stream_links(log(CLEAN + CLEAN.partition("\n")[2] * 2500), 1e-12)
    assert len(links) == 5002
    assert [logged.link for logged in links] == [logged.link for logged in links] == LINKS * 2501


FLOWN = (DATA / "cases/earth/links.csv").read_text().splitlines(keepends=True)[:62]
LAYOUTS = {
    "plain": FLOWN,
    "CRLF": [row.replace("\n", "\r\n") for row in FLOWN],
    "decimal commas": [row.replace(",", ";").replace(".", ",") for row in FLOWN],
    "quoted": ['"' + row.strip().replace(",", '","') + '"\n' for row in FLOWN],
    "exponents": [
        FLOWN[0],
        *(f"{row.rpartition(',')[0]},{Decimal(row.split(',')[3]):.22e}\n" for row in FLOWN[1:]),
    ],
}


@pytest.mark.parametrize("zeros", [0, 4095], ids=["cleanly", "in zeros"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_log_cut_at_any_place_gives_every_whole_row_and_a_warning(
    log, caplog, layout, encoding, zeros
):
    *rows, last = LAYOUTS[layout]
    whole = read_links(log("".join(FLOWN)), 1e-12)
    for kept in range(1, len(last)):
        caplog.clear()
        path = log(("".join(rows) + last[:kept]).encode(encoding) + bytes(zeros))
        is_whole = kept >= len(last.strip())
        assert read_links(path, 1e-12) == (whole if is_whole else whole[:-1]), last[:kept]
        assert len(caplog.messages) == (bool(zeros) or not is_whole)


@pytest.mark.parametrize("zeros", [0, 70_000], ids=["cleanly", "in zeros"])
def test_a_gzipped_log_cut_at_any_place_gives_every_whole_row_and_no_other(log, caplog, zeros):
    whole, packed = read_links(log("".join(FLOWN)), 1e-12), gzip.compress("".join(FLOWN).encode())
    for kept in range(len(packed) - 80, len(packed) - 2):
        caplog.clear()
        text = zlib.decompressobj(31).decompress(packed[:kept].rstrip(b"\0")).decode()
        rows = sum(row.strip() in text for row in FLOWN[1:])
        assert read_links(log(packed[:kept] + bytes(zeros)), 1e-12) == whole[:rows]
        assert len(caplog.messages) == 1


@pytest.mark.parametrize(("name", "rows"), [("cut-in-a-row", 197), ("cut-in-a-number", 197)])
def test_the_warning_names_the_line_that_was_cut(caplog, name, rows):
    assert len(stream_links(DATA / f"faults/{name}.csv", 1e-12)) == rows
    assert f"line {rows + 2}: the file ends in the middle of a" in caplog.text


def test_a_last_row_that_only_left_off_its_zeros_is_kept(log, caplog):
    rows = (DATA / "faults/cut-in-a-row.csv").read_text().splitlines()[:-1]
    for end in range(2, len(rows)):
        assert len(read_links(log("\n".join(rows[:end])), 1e-12)) == end - 1
    assert not caplog.messages


def through_a_spreadsheet(case, shown):
    """The log with each number cut to the 15 digits that a spreadsheet keeps."""
    header, *rows = (DATA / "cases" / case / "links.csv").read_text().split()
    kept = ([Decimal(f"{float(cell):.15g}") for cell in row.split(",")] for row in rows)
    return "\n".join([header, *(",".join(format(cell, shown) for cell in row) for row in kept)])


@pytest.mark.parametrize("shown", ["f", ".16f"], ids=["as kept", "padded with zeros"])
def test_readings_rounded_more_coarsely_than_their_noise_are_refused(log, shown):
    assert "rounded too coarsely for a noise of 1e-12" in refusal(
        log(through_a_spreadsheet("earth", shown))
    )


def sampled(decimals):
    """A listener's, which samples at whole seconds: one sender at first, and then three."""
    delays = np.random.default_rng(0).uniform(0.06, 0.09, (20, 3))
    rows = [
        f"{sender},{30 * epoch - delay:.{decimals}f},9,{30 * epoch}"
        for epoch, heard in enumerate(delays, 1)
        for sender, delay in enumerate(heard[: 1 if epoch < 10 else 3])
    ]
    return "\n".join(["sender,sent,receiver,received", *rows, ""])


def test_a_receiver_that_samples_at_round_readings_is_judged_by_what_it_measured(log):
    assert len(read_links(log(sampled(12)), 1e-10)) == 9 + 3 * 11
    assert "sent: readings such as" in refusal(log(sampled(6)))


def test_arrivals_that_coincide_do_not_make_whole_departures_suspect(log):
    rows = [f"{sender},{k},2,{k}.081234567891" for k in range(20) for sender in (0, 1)]
    assert (
        len(read_links(log("\n".join(["sender,sent,receiver,received", *rows, ""])), 1e-12)) == 40
    )


def test_readings_rounded_more_finely_than_their_noise_are_taken(log):
    assert len(read_links(log(through_a_spreadsheet("black-hole", "f")), 1e-9)) == 720
    assert len(read_links(log(through_a_spreadsheet("earth", "f")), 1e-10)) == 2880


@pytest.mark.parametrize("shown", ["", ".17g", ".18e"], ids=["pandas", "printf", "numpy"])
def test_readings_that_were_floats_are_refused_once_floats_are_coarser_than_the_noise(log, shown):
    header, *rows = (DATA / "cases/earth/links.csv").read_text().split()
    rows = [",".join(format(float(cell), shown) for cell in row.split(",")) for row in rows]
    assert len(read_links(log("\n".join([header, *rows[:600]])), 1e-12)) == 600
    assert "a 64-bit float keeps only" in refusal(log("\n".join([header, *rows])))


@pytest.mark.parametrize("decimals", [12, 13, 16])
def test_readings_written_to_their_noise_or_finer_are_taken(log, decimals):
    header, *rows = (DATA / "cases/earth-thrust/links.csv").read_text().split()
    rows = [",".join(f"{Decimal(cell):.{decimals}f}" for cell in row.split(",")) for row in rows]
    assert len(read_links(log("\n".join([header, *rows])), 1e-12)) == 4320
