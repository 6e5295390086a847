import io
from datetime import date

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fraccore import Refused
from fraccore.data.reading import read_table
from fraccore.scenario.studies import ReadAs

DATES = ["2020-03-12", "2020-03-13", "2020-03-14"]
EXPECTED = {"date": DATES, "cases": [5, 1234.5, None]}
PLAIN = "date,cases\n2020-03-12,5\n2020-03-13,1234.5\n2020-03-14,\n"


def read(content, **options):
    table = read_table(content.encode() if isinstance(content, str) else content, ReadAs(**options))
    return {name: column.cells() for name, column in table.columns.items()}


def warnings_of(text):
    return [warning["code"] for warning in read_table(text.encode()).warnings]


def workbook(*sheets):
    book = openpyxl.Workbook()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.replace("\n", "\r").strip(),
        PLAIN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        PLAIN.encode("utf-16-be"),
        PLAIN.encode("utf-8-sig"),
        "sep=|\n" + PLAIN.replace(",", "|"),
        "date;cases\n12.03.2020;5\n13.03.2020;1.234,5\n14.03.2020;NA\n",
        "date;cases\n12/03/20;5\n13/03/20;1\u202f234,5\n14/03/20;-\n",
        'date,cases\n3/12/2020,5\n3/13/2020,"1,234.5"\n3/14/2020,n/a\n',
        'date , cases\n"March 12, 2020", 5\n"March 13, 2020", 1\'234.5\n"March 14, 2020"\n',
        "date,cases\n12-Mar-20,5\n13 mars 2020,1234.5\n14. März 2020,\n",
        "date,cases\n20200312,5\n20200313,1234.5\n20200314,\n",
        "date,cases\n2020-03-12T18:00:00,5\n2020-03-13T17:00:00Z,1234.5\n2020/03/14 5:00 pm,\n",
        "Cases by day, 2020\nMinistry of Health,\n,\n" + PLAIN.replace("\n", ",\n\n") + "Total,1239.5\nSource: here\n",
        "date,cases\n(day),(people)\n43902,５\n43903,1234.5\n43904,#N/A\n",
        "date cases\n2020-03-12   5\n2020-03-13 1234.5\n2020-03-14  NA\n",
        workbook(
            [["Notes"]],
            [
                ["Title"],
                [],
                [None, "date", "cases"],
                *([None, date(2020, 3, 12 + i), v] for i, v in enumerate(EXPECTED["cases"])),
            ],
        ),
    ],
    ids=range(17),
)
def test_one_table_as_people_save_it(content):
    assert read(content) == EXPECTED


@pytest.mark.parametrize(
    ("name", "encoding"), [("Île-de-France", "cp1252"), ("Köln", "cp1252"), ("Московская область", "cp1251")]
)
def test_windows_encodings(name, encoding):
    assert read(f"place,cases\n{name},1\n".encode(encoding))["place"] == [name]


def test_a_column_a_date_becomes_a_row_a_date():
    table = read('Region,Lat,3/12/20,3/13/20\n"Korea, South",1.5,1,2\nNA,,3,4\n')
    assert table == {
        "Region": ["Korea, South"] * 2 + ["NA"] * 2,
        "Lat": [1.5, 1.5, None, None],
        "date": DATES[:2] * 2,
        "value": [1, 2, 3, 4],
    }


def test_columns_without_names_are_numbered():
    assert read("0,15\r7,22") == {"1": [0, 7], "2": [15, 22]}
    assert read('"","n","m"\n"1",3,4\n') == read('"n","m"\n"1",3,4\n') == {"1": [1], "n": [3], "m": [4]}


def test_weeks_are_sundays_and_codes_stay_text():
    table = read("week\tid\tage\n2020-W01\t08\t00-14\n2020-W53\t11\t00+\n")
    assert table == {"week": ["2020-01-05", "2021-01-03"], "id": ["08", "11"], "age": ["00-14", "00+"]}


def test_a_last_row_of_totals_is_left_out():
    assert read("place,change\na,(5)\nb,3-\nTotal,-8\n") == {"place": ["a", "b"], "change": [-5, -3]}
    assert read("day,place,n\n1,a,5\n1,Total,5\n2,a,6\n2,Total,6\n")["n"] == [5, 5, 6, 6]


def test_a_stored_fraction_is_never_thousands():
    assert read(workbook([["a", "b"], [1.234, 5], [2.345, 6]]))["a"] == [1.234, 2.345]


def test_thousands_or_decimals_by_the_evidence():
    assert read('a,b\n1,"1,234"\n2,987\n')["b"] == read("a;b\n1;1.234\n2;987\n")["b"] == [1234, 987]
    assert read("a;b\n0,5;1,234\n2;987\n")["b"] == read("a;b\n1;1.234\n2;987\n", decimal="point")["b"] == [1.234, 987]
    assert warnings_of("a;b\n1;1.234\n2;987\n") == ["ambiguous-numbers"]


def test_ambiguous_dates_are_settled_by_order_or_by_the_user():
    ambiguous = "date,n\n01/03/2020,1\n02/03/2020,2\n"
    with pytest.raises(Refused, match="date_order=day-first"):
        read(ambiguous)
    assert read(ambiguous, date_order="month-first")["date"] == ["2020-01-03", "2020-02-03"]
    assert read(ambiguous + "01/04/2020,3\n")["date"][-1] == "2020-04-01"
    assert warnings_of(ambiguous + "01/04/2020,3\n") == ["ambiguous-dates"]


@pytest.mark.parametrize("direction", [1, -1])
def test_a_falling_total_is_warned_of(direction):
    def table(values):
        return "day,n\n" + "".join([f"{day},{value}\n" for day, value in enumerate(values)][::direction])

    assert warnings_of(table([1, 3, 7, 12, 11, 20, 28, 40, 55])) == ["falling-total"]
    assert warnings_of(table([1, 3, 7, 12, 20, 15, 9, 4, 1])) == []


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "no rows"),
        (b"a,b\n", "no rows"),
        (b"%PDF-1.7", "PDF"),
        (b"<!DOCTYPE html><p>", "web page"),
        (b"PK\x03\x04 broken", "workbook"),
        (b'a,b\n1,"2\n' + b"3,4\n" * 50, "quote"),
    ],
)
def test_what_is_no_table_says_why(content, words):
    with pytest.raises(Refused, match=words):
        read(content)


def test_a_stray_cell_cannot_ask_for_all_the_memory():
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(file := io.BytesIO())
    with pytest.raises(Refused, match="stray"):
        read(file.getvalue())


@given(st.binary(max_size=60) | st.text('019,;.-/"\n\r\t aW#', max_size=60).map(str.encode))
@settings(max_examples=1000)
def test_any_bytes_give_a_table_or_a_refusal(content):
    try:
        assert len({len(cells) for cells in read(content).values()}) == 1
    except Refused as refusal:
        assert refusal.faults[0].detail


@pytest.mark.parametrize(
    ("names", "encoding"),
    [
        ("Łódzkie Śląskie Małopolskie", "cp1250"),
        ("Wrocław", "cp1250"),
        ("Plzeň Ústí Jihočeský", "cp1250"),
        ("東京都 大阪府 北海道", "cp932"),
        ("東京", "cp932"),
        ("北京 上海 湖北", "gb18030"),
        ("武汉", "gb18030"),
        ("臺北市 高雄市 新竹縣", "cp950"),
        ("서울 부산 대구", "cp949"),
        ("İstanbul Muğla Şanlıurfa", "cp1254"),
        ("Αττική Θεσσαλονίκη Κρήτη", "cp1253"),
        ("España Córdoba", "cp1252"),
        ("São Ceará Rondônia", "cp1252"),
        ("Isère Rhône Sjælland Thüringen", "cp1252"),
    ],
)
def test_a_code_page_is_guessed_with_a_warning(names, encoding):
    content = ("place,cases\n" + "".join(f"{name},1\n" for name in names.split())).encode(encoding)
    table = read_table(content)
    assert table.columns["place"].cells() == names.split()
    assert [warning["code"] for warning in table.warnings] == ["guessed-encoding"]
    assert read_table(content, ReadAs(encoding=encoding)).warnings == []


def test_namibia_is_not_a_blank():
    assert read("code,n\nNA,1\nNA,NA\nNA,3\n") == {"code": ["NA"] * 3, "n": [1, None, 3]}
    assert read("code,n\nNA,1\nZA,2\n")["code"] == ["NA", "ZA"]


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_a_hidden_sheet_is_read_only_by_name(state):
    book = openpyxl.load_workbook(io.BytesIO(workbook([["t", "n"], [0, 9]], [["t", "n"], [0, 3]])))
    book.worksheets[1].sheet_state = state
    book.save(file := io.BytesIO())
    assert read(file.getvalue())["n"] == [3]
    assert read(file.getvalue(), sheet=book.sheetnames[1])["n"] == [9]


def test_a_damaged_workbook_is_read_rightly_or_refused():
    whole = workbook([["t", "n"], [0, 3]])
    refusals = 0
    for place in range(4, len(whole), 23):
        flipped = whole[:place] + bytes([whole[place] ^ 1 << place % 8]) + whole[place + 1 :]
        for content in (flipped, whole[:place]):
            try:
                assert read(content) == {"t": [0], "n": [3]}
            except Refused:
                refusals += 1
    assert refusals > len(whole) / 23
