"""A table of results on screen."""

from collections.abc import Collection

from qtpy.QtCore import QAbstractTableModel, QModelIndex, Qt
from qtpy.QtWidgets import QHeaderView, QTableView

from ...analysis.export import Table, cell_text
from .text import tooltip

_ROW_HEIGHT, _WIDEST = 20, 170
_SHORT = {
    "Relative error": "Rel. error",
    "Time with set-up (s)": "With set-up (s)",
    "Full width at half maximum (mm)": "FWHM (mm)",
    "Standard deviation": "SD",
    "Contrast-to-noise": "CNR",
    "Wavelength (nm)": "λ (nm)",
}
_ROOT = QModelIndex()


class TableView(QTableView):
    """Shows ``table`` as plain text, as high as its first few rows."""

    def __init__(self, most_rows: int = 6) -> None:
        super().__init__()
        self._most_rows = most_rows
        self.table: Table | None = None
        self._model = _Model()
        self.setModel(self._model)
        self.setWordWrap(False)
        self.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.setHorizontalScrollMode(QTableView.ScrollMode.ScrollPerPixel)
        self.setStyleSheet("QHeaderView::section { padding: 1px 3px; }")
        rows, columns = self.verticalHeader(), self.horizontalHeader()
        assert rows is not None
        assert columns is not None
        rows.hide()
        rows.setMinimumSectionSize(_ROW_HEIGHT)
        rows.setDefaultSectionSize(_ROW_HEIGHT)
        columns.setStretchLastSection(True)
        columns.setMinimumSectionSize(30)
        columns.setMaximumSectionSize(_WIDEST)
        columns.setResizeContentsPrecision(50)
        columns.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)

    def show_table(self, table: Table, hidden: Collection[str] = ()) -> None:
        self._model.beginResetModel()
        self._model.table = self.table = table
        self._model.endResetModel()
        for column, title in enumerate(table.header):
            self.setColumnHidden(column, title in hidden)
        # Two more rows' worth for the header and the scroll bar.
        self.setFixedHeight((min(len(table.rows), self._most_rows) + 2) * _ROW_HEIGHT + 4)


class _Model(QAbstractTableModel):
    table = Table((), ())

    def rowCount(self, parent: QModelIndex = _ROOT) -> int:
        return len(self.table.rows)

    def columnCount(self, parent: QModelIndex = _ROOT) -> int:
        return len(self.table.header)

    def data(self, index: QModelIndex, role: int = Qt.ItemDataRole.DisplayRole) -> str | None:
        text = cell_text(self.table.rows[index.row()][index.column()])
        return _in_role(role, text, text)

    def headerData(
        self, section: int, orientation: Qt.Orientation, role: int = Qt.ItemDataRole.DisplayRole
    ) -> str | None:
        if orientation != Qt.Orientation.Horizontal or section >= len(self.table.header):
            return None
        title = self.table.header[section]
        return _in_role(role, _SHORT.get(title, title), title)


def _in_role(role: int, shown: str, whole: str) -> str | None:
    if role == Qt.ItemDataRole.ToolTipRole:
        return tooltip(whole) if whole else None
    return shown if role == Qt.ItemDataRole.DisplayRole else None
