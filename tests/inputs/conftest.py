import pytest

from tests.conftest import REAL_DATA


@pytest.fixture(scope="module")
def save(tmp_path_factory):
    """Write text or bytes to a file whose name gives no hint of its format."""
    path = tmp_path_factory.mktemp("inputs") / "input.dat"

    def write(content, encoding="utf-8"):
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write


@pytest.fixture(scope="module")
def save_workbook(save):
    """Write an xlsx file with a sheet of rows for each keyword."""
    import openpyxl

    def write(**sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        path = save(b"")
        book.save(path)
        return path

    return write


@pytest.fixture(scope="session")
def real_data():
    if not REAL_DATA.is_dir():
        pytest.skip("the real input files are not in the folder LEO_ENV_DATA")
    return REAL_DATA
