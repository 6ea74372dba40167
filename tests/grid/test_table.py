import pytest

from grid.errors import InputError
from grid.table import read_table, write_table


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "t.csv").write_bytes(text.encode(encoding))
    return read_table(tmp_path / "t.csv", ["name", "energy_kwh"], ["power_factor"])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "name,energy_kwh\nZoë,1.250\nb,0.5\n",
        "Export of June\r\n\r\nEnergy kWh;note;Name\r\n1,250;x;Zoë\r\n;;\r\n0,5;;b\r\n",
        "name\tenergy_kwh\t\n Zoë \t1.25\t\nb\t5e-1",
    ],
)
def test_a_table_reads_alike_however_it_was_saved(text, encoding, tmp_path):
    table = read(tmp_path, text, encoding)
    assert (table.cells["name"], table.numbers("energy_kwh")) == (["Zoë", "b"], [1.25, 0.5])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,energy_kwh\na,1\nb,lots\n", "line 3: energy_kwh is 'lots', which is not a number"),
        ("name,energy_kwh\na,nan\n", "line 2.*not a number"),
        ("name,energy_kwh\na,1e999\n", "line 2.*not a number"),
        ("name,energy_kwh\na\n", "line 2: energy_kwh is empty"),
        ("name,energy_kwh\na,1,5\n", "line 2: 3 cells"),
        ('name,energy_kwh\na,"1,250"\n', "decimals or thousands"),
        ("name;energy_kwh\na;1.250\nb;0,5\n", "decimals or thousands"),
        ("name,energy_kwh,powerfactor\na,1,1\n", "Did you mean 'power_factor'"),
        ("name,energy_kwh,name\n", "appears twice"),
        ("name\na\n", "'energy_kwh' is missing"),
        ("", "no header"),
    ],
)
def test_a_bad_table_is_refused_with_its_place(text, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text).numbers("energy_kwh")


def test_utf8_with_a_stray_byte_is_refused_and_not_garbled(tmp_path):
    (tmp_path / "t.csv").write_bytes("name\nZoë\n".encode() + "René\n".encode("cp1252"))
    with pytest.raises(InputError, match="line 3: a character is not UTF-8"):
        read_table(tmp_path / "t.csv", ["name"])


def test_written_text_cannot_run_as_a_formula(tmp_path):
    write_table(tmp_path / "t.csv", ["name", "amount"], [["=1+1", -2.5]])
    assert (tmp_path / "t.csv").read_text().splitlines() == ["name,amount", "'=1+1,-2.5"]


def test_a_write_that_fails_leaves_the_old_table_and_nothing_else(tmp_path):
    write_table(tmp_path / "t.csv", ["x"], [[1]])
    with pytest.raises(ZeroDivisionError):
        write_table(tmp_path / "t.csv", ["x"], ([1 / x] for x in (2, 0)))
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("t.csv", "x\n1\n")]
